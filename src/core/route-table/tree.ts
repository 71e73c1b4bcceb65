import { invalidOption } from "../base/errors.js";
import type { Limits } from "../base/limits.js";
import { EMPTY } from "../base/values.js";
import type { Middleware, Route } from "./route.js";
import type { RouteSpec } from "./route-spec.js";
import { type Registration, RouteTable, type Row } from "./table.js";

/**
 * A router's own routes and middleware, and the routers that are mounted on it. It has no #private members, because
 * one of those routers may come from the package's other build.
 */
export class RouteTree {
  readonly table: RouteTable;
  readonly middleware: Middleware[] = [];
  private readonly ownMiddleware = [this.middleware];
  private readonly mounted = new Set<RouteTree>();
  private readonly parents = new Set<RouteTree>();

  constructor(limits: Limits) {
    this.table = new RouteTable(limits);
  }

  register(spec: RouteSpec, isFallback: boolean): Route {
    const twin = spec.dedupe && spec.handler && this.twinOf(spec);
    if (twin) return twin.route;
    const stats = { calls: 0, errors: 0, totalTime: 0 };
    const route: Route = {
      name: spec.name ?? this.table.nextKey(spec),
      topic: spec.pattern,
      rank: spec.rank,
      handler: spec.handler,
      stats,
      remove: () => this.unlink(spec),
    };
    this.link({ spec, route, stats, isFallback }, EMPTY);
    return route;
  }

  ownRows(): Row[] {
    return [...this.table.rows.values()].filter((row) => row.middleware.length === 1);
  }

  /** A mounted router's routes are copied into this table, and kept up to date, so that matching stays one lookup. */
  mount(child: RouteTree): void {
    if (child.reaches(this)) throw invalidOption("A router cannot be mounted inside itself.");
    this.mounted.add(child);
    child.parents.add(this);
    for (const row of child.table.rows.values()) this.link(row, row.middleware);
  }

  unmount(child: RouteTree): void {
    if (!this.mounted.delete(child)) return;
    child.parents.delete(this);
    for (const spec of child.table.rows.keys()) this.unlink(spec);
  }

  private twinOf({ handler, topic }: RouteSpec): Row | undefined {
    return this.ownRows().find(({ spec }) => spec.handler === handler && spec.topic.equals(topic));
  }

  private reaches(other: RouteTree): boolean {
    return this === other || [...this.mounted].some((child) => child.reaches(other));
  }

  private link(registration: Registration, below: Row["middleware"]): void {
    if (this.table.rows.has(registration.spec)) return;
    const row = this.table.add(registration, below.length > 0 ? [this.middleware, ...below] : this.ownMiddleware);
    if (this.parents.size > 0) for (const parent of this.parents) parent.link(row, row.middleware);
  }

  private unlink(spec: RouteSpec): void {
    const row = this.table.rows.get(spec);
    if (!row) return;
    this.table.remove(row);
    for (const parent of this.parents) parent.unlink(spec);
    // It may still be reachable through another mounted router.
    for (const child of this.mounted) {
      const other = child.table.rows.get(spec);
      if (other) this.link(other, other.middleware);
    }
  }
}
