/** What orders are about. Two that share a subject stay in order while a large value of the first is on its way. */
import type { ToWorker } from "../../wire/link_messages.ts";
import type { Assign } from "../../wire/worker_messages.ts";
import type { Subjects } from "../net/gate.ts";

/** Runs and actors are numbers and keys are texts, so they cannot be confused. No key starts as a caller does. */
function subjectsOfAssign({ caller, actor, program, runs }: Assign): Subjects {
  const inputs = [...program ? [program] : [], ...runs].flatMap((
    { stored, deps = [], value },
  ) => [stored, ...deps, ...value?.refs ?? []]);
  const subjects = [`@@${caller}`, actor, ...runs.flatMap(({ run, key }) => [run, key]), ...inputs];
  return subjects.filter((subject) => subject !== undefined);
}

export function subjectsOfOrder(order: ToWorker): Subjects {
  switch (order.type) {
    case "assign":
      return subjectsOfAssign(order);
    case "cancel":
    case "recall":
      return order.runs;
    case "store":
    case "read":
      return [order.key];
    case "copy":
      return order.sources.map(([key]) => key);
    case "free":
      return order.keys;
    case "relay":
      return [order.run];
    case "end-actor":
    case "freeze":
    case "thaw":
      return [order.actor];
    case "restart":
    case "close":
      return undefined;
    default:
      return [];
  }
}
