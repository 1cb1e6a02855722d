import { currentTask, setTaskLookup, type TaskInfo } from "../../wire/current_task.ts";
import { callHost } from "./host.ts";

let signal: AbortSignal | undefined;

setTaskLookup(() => ({
  ...callHost("task") as Pick<TaskInfo, "key" | "worker" | "attempt">,
  get signal() {
    return signal ??= new AbortController().signal;
  },
  progress: (fraction) => void callHost("progress", Number(fraction)),
}));

export { currentTask };
