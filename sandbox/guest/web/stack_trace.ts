/** As in V8, but QuickJS names frames only, so `above` is found by its name. */
export function captureStackTrace(target: object, above?: { name: string }): void {
  const frames = new Error().stack!.split("\n").slice(1);
  const hidden = above?.name ? frames.findIndex((frame) => frame.includes(`at ${above.name} (`)) + 1 : 0;
  Object.defineProperty(target, "stack", {
    value: frames.slice(hidden).join("\n"),
    writable: true,
    configurable: true,
  });
}
