import type { Maybe } from "../base/maybe.js";
import type { Message } from "../event/event.js";
import { type Explanation, explain } from "../route-table/explain.js";
import { select } from "../route-table/select.js";
import type { Call } from "./call.js";
import type { Core } from "./core.js";
import { Dispatch } from "./dispatch.js";
import { Invocation } from "./invocation.js";
import { Job } from "./job.js";

/** A dispatch that has its job and its invocation to itself. */
export function dispatchAlone(core: Core, message: Message): Dispatch {
  return new Dispatch(core, message, new Job(new Invocation(core.logger)));
}

/** The calls that an event would make. Filters run; handlers do not. */
export function dryMatch(core: Core, message: Message): Maybe<readonly Call[]> {
  const dispatch = dispatchAlone(core, message);
  return dispatch.dryRun(() => select(dispatch, core.routes.table.candidates(message)));
}

/** Every route's verdict on an event. Filters run; handlers do not. */
export function dryExplain(core: Core, message: Message): Maybe<Explanation[]> {
  const dispatch = dispatchAlone(core, message);
  return dispatch.dryRun(() => explain(dispatch, core.routes.table, message));
}
