import { checkCallback, guarded } from "./report.ts";

export function queueMicrotask(callback: () => void): void {
  checkCallback(callback);
  Promise.resolve().then(() => guarded(callback));
}
