/**
 * Memory that a worker shares with one thread, so that it can take back or stop a job while the thread is too busy to
 * read messages. Each job has a slot, which holds its ticket doubled, plus one once the thread has claimed it.
 */

const Cell = { received: 0, busy: 1, stops: 2, current: 3, closed: 4, firstSlot: 5 } as const;
/** Jobs on one thread at a time, counting those that wait. Pages that are never touched cost nothing. */
const SLOTS = 1 << 20;

export class Board {
  #cells: Int32Array;
  #freeSlots: number[] = [];
  #nextSlot: number = Cell.firstSlot;

  constructor(readonly buffer: SharedArrayBuffer = new SharedArrayBuffer(4 * SLOTS)) {
    this.#cells = new Int32Array(buffer);
  }

  /** The worker gives a job a slot; undefined if none is left. */
  post(ticket: number): number | undefined {
    const slot = this.#freeSlots.pop() ?? (this.#nextSlot < SLOTS ? this.#nextSlot++ : undefined);
    if (slot !== undefined) Atomics.store(this.#cells, slot, ticket * 2);
    return slot;
  }

  /** The worker takes a job back, unless the thread has claimed it. */
  revoke(slot: number, ticket: number): boolean {
    return Atomics.compareExchange(this.#cells, slot, ticket * 2, 0) === ticket * 2;
  }

  /** The worker tells the thread to stop a job that it has claimed. */
  stop(slot: number): void {
    Atomics.store(this.#cells, slot, 0);
    Atomics.add(this.#cells, Cell.stops, 1);
  }

  recycle(slot: number): void {
    this.#freeSlots.push(slot);
  }

  /** The thread takes a job, unless the worker has taken it back. */
  claim(slot: number, ticket: number): boolean {
    return Atomics.compareExchange(this.#cells, slot, ticket * 2, ticket * 2 + 1) === ticket * 2;
  }

  isClaimed(slot: number, ticket: number): boolean {
    return Atomics.load(this.#cells, slot) === ticket * 2 + 1;
  }

  /** Changes whenever a job is stopped. */
  get stops(): number {
    return Atomics.load(this.#cells, Cell.stops);
  }

  /** How many messages the thread has read. */
  get received(): number {
    return Atomics.load(this.#cells, Cell.received);
  }

  noteReceived(): void {
    Atomics.add(this.#cells, Cell.received, 1);
  }

  get isBusy(): boolean {
    return Atomics.load(this.#cells, Cell.busy) === 1;
  }

  set isBusy(isBusy: boolean) {
    Atomics.store(this.#cells, Cell.busy, Number(isBusy));
  }

  /** Terminating a thread stops no WebAssembly that spins, so it has to stop itself. */
  get isClosed(): boolean {
    return Atomics.load(this.#cells, Cell.closed) === 1;
  }

  close(): void {
    Atomics.store(this.#cells, Cell.closed, 1);
  }

  /** The ticket of the job whose code is known to be running, or 0. */
  get current(): number {
    return Atomics.load(this.#cells, Cell.current);
  }

  set current(ticket: number) {
    Atomics.store(this.#cells, Cell.current, ticket);
  }
}
