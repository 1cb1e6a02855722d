/** What a task may ask for its children. Knows nothing of the scheduler's state. */
import { excess } from "../wire/allow.ts";
import type { Question } from "../wire/client_messages.ts";
import type { Fault } from "../wire/errors.ts";
import { limits } from "../wire/limits.ts";
import type { TaskOptions } from "../wire/tasks.ts";

const clientsOnly: ReadonlySet<Question["op"]> = new Set(["restart", "retire", "trace", "status"] as const);

/** Why a task that has `openRequests` already may not ask this, if it may not. */
export function refusalOfQuestion(op: Question["op"], openRequests: number): Fault | undefined {
  if (clientsOnly.has(op)) {
    return { name: "PermissionError", message: `Cannot call '${op}' from inside a task. Call it from the client.` };
  }
  if (openRequests < limits.hostRequests) return undefined;
  return {
    name: "LimitError",
    message: `Cannot have more than ${limits.hostRequests} requests open in one task. Await some before making more.`,
  };
}

function beyondParent(child: TaskOptions, parent: TaskOptions): string | undefined {
  if (child.native) return "native isolation";
  if (child.detached) return "to be detached";
  const wider = excess(child.allow, parent.allow ?? {});
  if (wider) return `allow.${wider.kind} for '${wider.grant}'`;
  if ((child.timeoutMs ?? 0) > (parent.timeoutMs ?? Infinity)) return "a longer timeout";
  if ((child.memoryLimitBytes ?? 0) > (parent.memoryLimitBytes ?? limits.defaultMemoryBytes)) return "more memory";
  return undefined;
}

/**
 * The options that a child runs with, or why it may not run. `level` is 1 for the child of a client's task.
 * `actor` has the options of the actor that the child calls, if it is a call.
 */
export function clampChild(
  child: TaskOptions,
  parent: TaskOptions,
  level: number,
  actor?: TaskOptions,
): { options: TaskOptions } | { fault: Fault } {
  if (level > limits.nestingDepth) {
    const message = `Cannot run '${child.name}' as tasks may launch tasks only ${limits.nestingDepth} deep.`;
    return { fault: { name: "LimitError", message } };
  }
  if (parent.native) return { options: child };
  const priority = Math.min(child.priority ?? Infinity, parent.priority ?? 0);
  if (actor) {
    // A call runs with what the actor's creator gave it, whoever makes the call.
    const { native, allow, memoryLimitBytes } = actor;
    return { options: { ...child, priority, native, allow, memoryLimitBytes } };
  }
  const asked = beyondParent(child, parent);
  if (asked) {
    const message = `Cannot run '${child.name}' as it asks for ${asked}, which its sandboxed parent ` +
      `'${parent.name}' cannot give. Drop the option, or submit it from the client.`;
    return { fault: { name: "PermissionError", message } };
  }
  const options = { ...child, priority };
  if (parent.allow) options.allow ??= parent.allow;
  if (parent.timeoutMs !== undefined) options.timeoutMs ??= parent.timeoutMs;
  if (parent.memoryLimitBytes !== undefined) options.memoryLimitBytes ??= parent.memoryLimitBytes;
  return { options };
}
