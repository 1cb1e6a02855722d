import type { ClientLink } from "../wire/client_messages.ts";
import type { TaskClient } from "../wire/task_runtime.ts";
import { handles } from "./handles.ts";
import type { Platform } from "./platform.ts";
import { Session } from "./session.ts";

/** A session as a task's runtime sees it. */
export function taskClient(session: Session): TaskClient {
  return {
    describeHandle: (value) => handles.describe(session, value),
    makeHandle: (handle, isHostile) => handles.make(session, handle, isHostile),
    emit: (item) => session.requests.data({ op: "yield", value: session.encode(item, "item") }),
    flush: () => session.flush(),
  };
}

/** The client inside a task. It says nothing to its link until it is used, so a snapshot can hold it. */
export function openTaskClient(platform: Platform, openLink: () => ClientLink): TaskClient {
  return taskClient(new Session(platform, handles, openLink));
}
