import { EventyardError } from "../../core/base/errors.js";
import { lazy } from "../../core/base/maybe.js";
import type { IdempotencyRow } from "../../core/base/store.js";
import type { Fields } from "../../core/base/values.js";
import type { RunRow, RunState, TaskStore } from "./store.js";

/** A PostgreSQL client in the style of `pg`: a Pool, a Client, or PGlite. */
export interface SqlClient {
  /** Runs one parameterised statement. */
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
}

const VERSION = 1;

// One statement, so that it is one transaction even through a pool. The lock lets instances start together.
// `detail` is JSON in a text column, because jsonb refuses \u0000, which parameters and errors may hold.
// The last index only saves time, so a role that may not add it does without.
const CREATE = `do $$ begin
  perform pg_advisory_xact_lock(hashtext('eventyard_schema'));
  if to_regclass('eventyard_schema') is null then
    create table eventyard_schema (version integer not null);
    insert into eventyard_schema values (${VERSION});
    create table eventyard_tasks (name text primary key, enabled boolean not null);
    create table eventyard_ticks (key text primary key, revision text not null, expires_at timestamptz not null, detail text not null);
    create index on eventyard_ticks (expires_at);
    create table eventyard_runs (
      id text collate "C" primary key, name text not null, state text not null,
      queued_at timestamptz not null, started_at timestamptz, finished_at timestamptz, detail text not null
    );
    create index on eventyard_runs (queued_at desc, id desc);
    create index on eventyard_runs (name, queued_at desc, id desc);
  end if;
  if to_regclass('eventyard_runs_unfinished') is null and (select version from eventyard_schema) = ${VERSION} then
    begin
      create index eventyard_runs_unfinished on eventyard_runs (state) where state in ('queued', 'running');
    exception when insufficient_privilege or read_only_sql_transaction then null;
    end;
  end if;
end $$`;

/** How far a run has got, in a form that sorts. A later attempt is further than any state of an earlier one. */
const progressOf = (run: string) =>
  `(coalesce(${run}.started_at, '-infinity'), coalesce(${run}.finished_at, ${run}.started_at, ${run}.queued_at), ${run}.finished_at is not null)`;

// A success always counts, because the clocks of two attempts may disagree.
const SAVE = `insert into eventyard_runs values ($1, $2, $3, $4, $5, $6, $7)
  on conflict (id) do update set state = $3, started_at = $5, finished_at = $6, detail = $7
  where $3 = 'succeeded' or ${progressOf("excluded")} >= ${progressOf("eventyard_runs")}`;

// $1 is now, and $2 a lease ago. No holder could renew its lease while the database was down, so all get time to.
// A run without a holder waits in a queue elsewhere, or was begun by a release that named none.
const ABANDONED = `select run.* from eventyard_runs run, substring(left(detail, 60) from '^."holder":"([^"]+)"') holder
  where state in ('queued', 'running') and coalesce(started_at, queued_at) < $2
    and case when holder is null then state = 'running' else
      holder is distinct from $3 and pg_postmaster_start_time() < $2
      and not exists (select from eventyard_ticks where key = 'holder ' || holder and expires_at > $1)
    end
    and (state = 'queued' or started_at < $1::timestamptz - interval '1 millisecond' *
      coalesce(($4::text::jsonb ->> name)::float8, case when holder is null then 86400000 else 0 end))
  limit 100`;

export function postgresTaskStore(db: SqlClient): TaskStore {
  const ready = lazy(async () => {
    await db.query(CREATE);
    const [{ version }] = (await db.query("select version from eventyard_schema")).rows as [Fields];
    if (version !== VERSION) {
      throw new EventyardError(
        "STORE_VERSION",
        `The database has version ${version} of the tasks schema, and this release knows ${VERSION}.`,
      );
    }
  });
  async function query(text: string, ...values: unknown[]): Promise<Fields[]> {
    await ready();
    return (
      await db.query(
        text,
        values.map((value) => value ?? null),
      )
    ).rows as Fields[];
  }
  const forgetExpired = () => query("delete from eventyard_ticks where expires_at < $1", new Date());

  return {
    ticks: {
      async get(key) {
        const [row] = await query("select detail from eventyard_ticks where key = $1", key);
        return row && (JSON.parse(row.detail as string) as IdempotencyRow);
      },
      async put(key, row, replacing) {
        if (row.state === "done") await forgetExpired();
        const written = await query(
          `insert into eventyard_ticks values ($1, $2, $3, $4)
           on conflict (key) do update set revision = $2, expires_at = $3, detail = $4
           where eventyard_ticks.revision = $5 returning key`,
          ...[key, row.revision, new Date(row.expiresAt), JSON.stringify(row), replacing],
        );
        return written.length > 0;
      },
    },

    holders: {
      async renew(holder, until) {
        await query(
          "insert into eventyard_ticks values ($1, '', $2, '{}') on conflict (key) do update set expires_at = $2",
          ...[`holder ${holder}`, until],
        );
        await forgetExpired();
      },
      async abandoned({ timeouts, lease, alive }) {
        const now = Date.now();
        const rows = await query(ABANDONED, new Date(now), new Date(now - lease), alive, JSON.stringify(timeouts));
        return rows.map(fromColumns);
      },
      async replace(read, { id, state, finishedAt, detail }) {
        const written = await query(
          `update eventyard_runs set state = $2, finished_at = $3, detail = $4
           where id = $1 and state = $5 and detail = $6 returning id`,
          ...[id, state, finishedAt, detail, read.state, read.detail],
        );
        return written.length > 0;
      },
    },

    async save({ id, name, state, queuedAt, startedAt, finishedAt, detail }) {
      await query(SAVE, id, name, state, queuedAt, startedAt, finishedAt, detail);
    },

    find: async (id) => (await query("select * from eventyard_runs where id = $1", id)).map(fromColumns)[0],

    async select({ name, state, start, end, before, limit }) {
      const rows = await query(
        `select * from eventyard_runs
         where ($1::text is null or name = $1) and ($2::text is null or state = $2)
           and ($3::timestamptz is null or queued_at >= $3) and ($4::timestamptz is null or queued_at <= $4)
           and ($5::timestamptz is null or (queued_at, id) < ($5, $6::text))
         order by queued_at desc, id desc limit $7`,
        ...[name, state, start, end, before?.queuedAt, before?.id, limit],
      );
      return rows.map(fromColumns);
    },

    disabled: async () =>
      (await query("select name from eventyard_tasks where not enabled")).map(({ name }) => name as string),

    async setEnabled(name, enabled) {
      await query(
        "insert into eventyard_tasks values ($1, $2) on conflict (name) do update set enabled = $2",
        name,
        enabled,
      );
    },
  };
}

function fromColumns(row: Fields): RunRow {
  const time = (value: unknown) => (value === null ? undefined : new Date(value as Date));
  return {
    id: row.id as string,
    name: row.name as string,
    state: row.state as RunState,
    detail: row.detail as string,
    queuedAt: new Date(row.queued_at as Date),
    startedAt: time(row.started_at),
    finishedAt: time(row.finished_at),
  };
}
