const tagged = (type: string, text = "") => ({ $: [type, text] });

function replace(this: Record<string, unknown>, key: string): unknown {
  const value = this[key];
  switch (typeof value) {
    case "undefined":
      return tagged("undefined");
    case "bigint":
      return tagged("bigint", `${value}`);
    case "number":
      if (Object.is(value, -0)) return tagged("number", "-0");
      return Number.isFinite(value) ? value : tagged("number", `${value}`);
    case "object":
      return value instanceof Date ? tagged("date", `${value.getTime()}`) : value && flatten(value);
    default:
      return value;
  }
}

/** Options count even when inherited, and an object that converts to a primitive stands for it. */
function flatten(value: object): unknown {
  if (Array.isArray(value)) return value;
  const primitive = value.valueOf?.() ?? value;
  if (typeof primitive !== "object") return replace.call({ primitive }, "primitive");
  if (value.toString && value.toString !== Object.prototype.toString) return `${value}`;
  const copy: Record<string, unknown> = {};
  for (const key in value) copy[key] = (value as typeof copy)[key];
  return copy;
}

/** Arguments as the text that the host's locale services read, whose length they bound before they parse it. */
export function pack(args: unknown[]): string {
  // The replacer would take most of the time of a sort by `localeCompare`.
  return JSON.stringify(args, args.every((argument) => typeof argument === "string") ? undefined : replace);
}
