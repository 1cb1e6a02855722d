/** Sets the name by which `Object.prototype.toString` knows a class's instances. */
export function tag({ prototype }: { prototype: object }, value: string): void {
  Object.defineProperty(prototype, Symbol.toStringTag, { value, configurable: true });
}
