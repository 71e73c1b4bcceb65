// The rule that what a function sends does not come back to it.
import type { Stack, StackFunction } from "../../shared/stack/model.js";
import { isSame } from "../../shared/stack/targets.js";
import { known } from "../../shared/stack/unresolved.js";
import type { App } from "./app.js";
import { judge, nameOf, type Result } from "./findings.js";
import { reaches } from "./flow.js";

export function checkLoops(fn: StackFunction, app: App, stack: Stack): Result[] {
  return app.writes.flatMap((write) => {
    const { writer, target } = write;
    return judge(reaches(write, fn, stack), `what ${writer} sends to ${nameOf(target)} comes back to it`, {
      code: "FEEDS_ITSELF",
      severity: "warning",
      resource: fn.id,
      message: `What ${writer} sends to ${nameOf(target)} comes back to this function, so an event could go round until the limit on hops stops it. Forward to another destination, or filter the source.`,
    });
  });
}

export function checkFailureLoops(fn: StackFunction): Result[] {
  const topics = fn.asyncSources.flatMap(({ origin }) => (origin?.kind === "sns" ? origin : []));
  return fn.asyncSources
    .flatMap(({ onFailure }) => known(onFailure) ?? [])
    .filter((to) => topics.some((topic) => isSame(topic, to)))
    .map((to) => ({
      code: "FEEDS_ITSELF",
      severity: "warning",
      resource: fn.id,
      message: `Its failures go to ${nameOf(to)}, which invokes it, so an event that keeps failing would go round. Send them to a queue.`,
    }));
}
