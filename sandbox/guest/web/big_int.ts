/** QuickJS's own gives a negative number when the top bit of a width of 32 or more is set. */
export function asUintN(bits: number, value: bigint): bigint {
  const signed = BigInt.asIntN(bits, value);
  return signed < 0n ? signed + (1n << BigInt(Math.trunc(bits))) : signed;
}
