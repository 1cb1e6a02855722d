import { registeredTypes, type TypeCodec } from "./codec/realm.ts";

/**
 * Lets instances of a class travel when their state cannot be read from outside, as with `#private` fields. The two
 * functions go wherever the class goes. A subclass needs its own registration.
 *
 * ```ts
 * import { afar, registerType } from "@afar/core";
 *
 * class Money {
 *   #cents: number;
 *   constructor(cents: number) {
 *     this.#cents = cents;
 *   }
 *   get cents() {
 *     return this.#cents;
 *   }
 * }
 * registerType(Money, { encode: (money) => money.cents, decode: (cents) => new Money(cents) });
 *
 * const doubled = await afar.submit((price: Money) => new Money(price.cents * 2), new Money(150));
 * console.log(doubled.cents); // 300
 * ```
 */
export function registerType<Instance extends object, Data>(
  Class: { prototype: Instance; name: string },
  codec: TypeCodec<Instance, Data>,
): void {
  if (typeof Class !== "function" || typeof codec?.encode !== "function" || typeof codec.decode !== "function") {
    throw new TypeError(
      "Cannot register a type without its class and two functions: registerType(Class, { encode, decode })",
    );
  }
  registeredTypes.set(Class, { encode: codec.encode, decode: codec.decode } as TypeCodec);
}
