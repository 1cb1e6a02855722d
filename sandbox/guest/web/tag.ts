/**
 * Sets the name by which `Object.prototype.toString` knows a class's instances. `printed` gives what the console shows
 * of one whose state is private: the names of its fields, or a function that makes them.
 */
export function tag<Instance extends object>(
  { prototype }: { prototype: Instance },
  value: string,
  printed?: string | ((instance: Instance) => object),
): void {
  Object.defineProperty(prototype, Symbol.toStringTag, { value, configurable: true });
  if (!printed) return;
  const fieldsOf = typeof printed === "function"
    ? printed
    : (instance: Instance) => Object.fromEntries(printed.split(" ").map((key) => [key, Reflect.get(instance, key)]));
  Object.defineProperty(prototype, Symbol.for("afar.printed"), { value: fieldsOf });
}
