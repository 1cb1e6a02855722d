const { Deno } = globalThis as { Deno?: { permissions: { querySync(descriptor: object): { state: string } } } };

/** Whether Deno allows this without asking the user. Bun allows all. */
export function isPermitted(descriptor: { name: string; [detail: string]: string }): boolean {
  return !Deno || Deno.permissions.querySync(descriptor).state === "granted";
}
