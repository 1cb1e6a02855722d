/** A short text for any value. Its cost does not grow with a collection's size, and it runs in any realm. */

const DEPTH = 3;
const ITEMS = 30;
const STRING_CHARACTERS = 2_000;
/** Once this much has been written, no further collection is opened. */
const TOTAL_CHARACTERS = 10_000;
const LINE_CHARACTERS = 80;
export const INSPECT: unique symbol = Symbol.for("nodejs.util.inspect.custom");

function quote(text: string): string {
  const more = text.length - STRING_CHARACTERS;
  return JSON.stringify(text.slice(0, STRING_CHARACTERS)) + (more > 0 ? ` … ${more} more characters` : "");
}

function leafText(value: unknown): string | undefined {
  if (typeof value === "string") return quote(value);
  if (typeof value === "bigint") return `${value}n`;
  if (Object(value) !== value) return Object.is(value, -0) ? "-0" : String(value);
  if (typeof value === "function") {
    const kind = /^class\b/.test(Function.prototype.toString.call(value)) ? "class" : "Function:";
    return `[${kind} ${value.name || "(anonymous)"}]`;
  }
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "Invalid Date" : value.toISOString();
  if (value instanceof RegExp || value instanceof Error) return String(value).slice(0, STRING_CHARACTERS);
  if (value instanceof ArrayBuffer) return `ArrayBuffer(${value.byteLength})`;
  if (value instanceof Promise) return "Promise { … }";
  if (Reflect.get(value as object, Symbol.toStringTag) === "URL") return `URL ${quote(String(value))}`;
}

function take<T>(items: Iterable<T>): T[] {
  const taken: T[] = [];
  for (const item of items) if (taken.push(item) === ITEMS) break;
  return taken;
}

/** Puts items on one line if they fit, short ones many to a line, and others one to a line. */
function layOut(open: string, items: string[], close: string): string {
  if (items.length === 0) return open + close;
  const line = `${open} ${items.join(", ")} ${close}`;
  if (line.length <= LINE_CHARACTERS && !line.includes("\n")) return line;
  const areShort = close === "]" && items.every((item) => item.length <= 20 && !item.includes("\n"));
  const rows: string[] = [];
  for (const item of items) {
    if (areShort && rows.length > 0 && rows.at(-1)!.length + item.length < LINE_CHARACTERS - 6) {
      rows[rows.length - 1] += `, ${item}`;
    } else rows.push(item);
  }
  return `${open}\n  ${rows.join(",\n").replaceAll("\n", "\n  ")}\n${close}`;
}

class Summary {
  #ancestors: unknown[] = [];
  #written = 0;

  of(value: unknown): string {
    const leaf = leafText(value) ?? this.#customText(value as object);
    this.#written += leaf?.length ?? 0;
    if (leaf !== undefined) return leaf;
    if (this.#ancestors.includes(value)) return "[Circular]";
    const name: string = Object.getPrototypeOf(value)?.constructor?.name ?? "Object";
    if (this.#ancestors.length >= DEPTH || this.#written > TOTAL_CHARACTERS) return `[${name}]`;
    this.#ancestors.push(value);
    const text = this.#collection(value as object, name);
    this.#ancestors.pop();
    return text;
  }

  #customText(value: object): string | undefined {
    const custom = Reflect.get(value, INSPECT);
    const text = typeof custom === "function" ? custom.call(value, DEPTH, { stylize: String }, summarise) : undefined;
    return typeof text === "string" ? text.slice(0, TOTAL_CHARACTERS) : undefined;
  }

  #collection(value: object, name: string): string {
    const list = (open: string, items: string[], size: number, close: string) =>
      layOut(open, size > items.length ? [...items, `… ${size - items.length} more`] : items, close);
    if (value instanceof Map) {
      const entries = take(value).map(([key, item]) => `${this.of(key)} => ${this.of(item)}`);
      return list(`${name}(${value.size}) {`, entries, value.size, "}");
    }
    if (value instanceof Set) {
      return list(`${name}(${value.size}) {`, take(value).map((item) => this.of(item)), value.size, "}");
    }
    if (Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value)) {
      const items = value as unknown[];
      const open = name === "Array" && items.length <= ITEMS ? "[" : `${name}(${items.length}) [`;
      return list(open, take(items).map((item) => this.of(item)), items.length, "]");
    }
    const keys = Object.keys(value);
    const fields = take(keys).map((key) => {
      const field = Object.getOwnPropertyDescriptor(value, key)!;
      this.#written += key.length;
      return `${/^[a-z_$][\w$]{0,99}$/i.test(key) ? key : quote(key)}: ${
        field.get ? "[Getter]" : this.of(field.value)
      }`;
    });
    return list(name === "Object" ? "{" : `${name} {`, fields, keys.length, "}");
  }
}

/** Much as `console.log` would show a value, with long parts cut short. */
export function summarise(value: unknown): string {
  return new Summary().of(value);
}
