import { LimitError } from "../../../wire/errors.ts";
import { limits } from "../../../wire/limits.ts";
import { askHost } from "../host.ts";
import { queueMicrotask } from "./microtasks.ts";
import { now } from "./performance.ts";
import { checkCallback, guarded, report } from "./report.ts";

type Callback = (...args: unknown[]) => unknown;

interface Entry {
  id: number;
  delayMs: number;
  repeats: boolean;
  run(): void;
  dueMs: number;
}

/** By the time that each is due, and among equals by the order they were set in. */
const queue: Entry[] = [];
const entries = new Map<number, Entry>();
let lastId = 0;
/** The one request to the host. There is none while no timer is set, which tells the host that nothing will happen. */
let alarm: { dueMs: number; giveUp?(): void } | undefined;
let isAlarmStale = false;

/** Waits for the running code to finish, so that many changes to the queue cost one request. */
function updateAlarm(): void {
  if (!isAlarmStale) queueMicrotask(setAlarm);
  isAlarmStale = true;
}

function setAlarm(): void {
  isAlarmStale = false;
  if (alarm && queue.length > 0 && alarm.dueMs <= queue[0].dueMs) return;
  const old = alarm;
  const mine: typeof alarm = alarm = queue.length > 0 ? { dueMs: queue[0].dueMs } : undefined;
  old?.giveUp?.();
  if (!mine) return;
  askHost("sleep", [Math.max(0, Math.ceil(mine.dueMs - now()))], (giveUp) => mine.giveUp = giveUp)
    .then(() => alarm === mine && guarded(ring), (error) => alarm === mine && report(error));
}

/** Runs one timer only, so that the promises that it settles run before the next. */
function ring(): void {
  alarm = undefined;
  const entry = queue[0];
  if (entry && entry.dueMs <= now()) {
    if (entry.repeats) enqueue(entry);
    else remove(entry.id);
    guarded(entry.run);
  }
  updateAlarm();
}

/** The index of the first entry that is due after `dueMs`. */
function indexAfter(dueMs: number): number {
  let low = 0;
  for (let high = queue.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (queue[middle].dueMs <= dueMs) low = middle + 1;
    else high = middle;
  }
  return low;
}

function remove(id: number): void {
  const entry = entries.get(id);
  if (!entry) return;
  entries.delete(id);
  queue.splice(queue.lastIndexOf(entry, indexAfter(entry.dueMs) - 1), 1);
}

function enqueue(entry: Entry): void {
  remove(entry.id);
  if (queue.length >= limits.timers) {
    throw new LimitError(`Cannot set more than ${limits.timers} timers at a time. Clear some, or set fewer at once.`);
  }
  entry.dueMs = now() + entry.delayMs;
  entries.set(entry.id, entry);
  queue.splice(indexAfter(entry.dueMs), 0, entry);
}

/** As in Node. A timer never keeps a task from ending, so `ref` and `unref` have nothing to change. */
class Timeout {
  readonly #entry: Entry;

  constructor(callback: Callback, args: unknown[], delayMs: number, repeats: boolean) {
    checkCallback(callback);
    this.#entry = { id: ++lastId, delayMs, repeats, run: () => callback.apply(this, args), dueMs: 0 };
    this.refresh();
  }

  refresh(): this {
    if (this.#entry.id === 0) return this;
    enqueue(this.#entry);
    updateAlarm();
    return this;
  }

  close(): this {
    clearTimeout(this.#entry.id);
    this.#entry.id = 0;
    return this;
  }

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }

  [Symbol.toPrimitive](): number {
    return this.#entry.id;
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

function delayOf(delay: unknown): number {
  const delayMs = Number(delay);
  return delayMs >= 1 && delayMs < 2 ** 31 ? Math.trunc(delayMs) : 1;
}

export function setTimeout(callback: Callback, delay?: number, ...args: unknown[]): Timeout {
  return new Timeout(callback, args, delayOf(delay), false);
}

export function setInterval(callback: Callback, delay?: number, ...args: unknown[]): Timeout {
  return new Timeout(callback, args, delayOf(delay), true);
}

export function setImmediate(callback: Callback, ...args: unknown[]): Timeout {
  return new Timeout(callback, args, 0, false);
}

export function clearTimeout(timer?: Timeout | number): void {
  if (timer instanceof Timeout) return void timer.close();
  remove(Number(timer));
  updateAlarm();
}

export { clearTimeout as clearImmediate, clearTimeout as clearInterval };
