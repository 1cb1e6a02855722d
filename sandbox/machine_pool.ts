import guestModules from "../generated/guest.json" with { type: "json" };
import { noteUnused } from "../wire/collect_garbage.ts";
import type { Engine } from "./engine.ts";
import { type Image, Machine, type MachineHost } from "./machine.ts";

/** Machines that a thread keeps before it parks a waiting guest to reuse one. */
const MACHINES = 4;
/** A larger guest keeps its machine while it waits, since parking copies it. */
const PARKED_BYTES = 8 * 1024 * 1024;
/** A free machine that has grown past this is dropped, as its memory cannot shrink: soon, or at once. */
const GROWN_BYTES = 32 * 1024 * 1024;
const HUGE_BYTES = 256 * 1024 * 1024;
const GROWN_IDLE_MS = 500;

/** A guest that can be moved out of its machine while it waits. */
export interface Occupant extends MachineHost {
  readonly owner: string;
  park(image: Image): void;
}

interface Seat {
  machine: Machine;
  occupant?: Occupant;
  /** Whose bytes its memory may still hold. */
  owner?: string;
  lastUse: number;
}

const nobody: MachineHost = { call: () => undefined, poll() {} };

/** The QuickJS instances of one thread. */
export class MachinePool {
  /** A guest that has booted and run nothing. */
  readonly base: Image;
  /** Hears of each of afar's own modules that a guest loads. */
  onModule: (id: string) => void = () => {};
  #engine: Engine;
  #seats: Seat[] = [];
  #uses = 0;
  #trimTimer: ReturnType<typeof setTimeout> | undefined;
  #modules = {
    ...guestModules,
    sources: new Proxy<Record<string, string>>(guestModules.sources, {
      get: (sources, id: string) => (Object.hasOwn(sources, id) && this.onModule(id), sources[id]),
    }),
  };

  constructor(engine: Engine) {
    this.#engine = engine;
    this.base = this.#addSeat().machine.snapshot();
  }

  /** Gives the occupant a machine that holds this image, and nothing of another owner. */
  take(occupant: Occupant, image: Image): Machine {
    const seat = this.#freeSeat();
    const { machine } = seat;
    seat.occupant = machine.host = occupant;
    seat.lastUse = this.#uses++;
    machine.restore(image);
    if (seat.owner !== undefined && seat.owner !== occupant.owner) machine.scrub();
    seat.owner = occupant.owner;
    return machine;
  }

  touch(machine: Machine): void {
    this.#seatOf(machine).lastUse = this.#uses++;
  }

  /** Takes a machine back. One that is `spent` has run out of memory, which is given back at once. */
  free(machine: Machine, isSpent: boolean): void {
    const seat = this.#seatOf(machine);
    seat.occupant = undefined;
    machine.host = nobody;
    const size = machine.capacityBytes;
    if (size > HUGE_BYTES || (size > GROWN_BYTES && isSpent) || this.#seats.length > MACHINES) this.#drop(seat);
    else if (size > GROWN_BYTES) {
      clearTimeout(this.#trimTimer);
      this.#trimTimer = setTimeout(() => this.#trim(), GROWN_IDLE_MS);
    }
  }

  #trim(): void {
    for (const seat of [...this.#seats]) {
      if (!seat.occupant && seat.machine.capacityBytes > GROWN_BYTES) this.#drop(seat);
    }
  }

  #drop(seat: Seat): void {
    this.#seats.splice(this.#seats.indexOf(seat), 1);
    const size = seat.machine.capacityBytes;
    noteUnused(size > GROWN_BYTES ? Infinity : size);
  }

  #seatOf(machine: Machine): Seat {
    return this.#seats.find((seat) => seat.machine === machine)!;
  }

  #addSeat(): Seat {
    const { onModule } = this;
    this.onModule = () => {};
    const seat = { machine: new Machine(this.#engine, nobody, this.#modules), lastUse: 0 };
    this.onModule = onModule;
    this.#seats.push(seat);
    return seat;
  }

  #freeSeat(): Seat {
    let oldest: Seat | undefined;
    for (const seat of this.#seats) {
      if (!seat.occupant) return seat;
      if (seat.machine.usedBytes <= PARKED_BYTES && (!oldest || seat.lastUse < oldest.lastUse)) oldest = seat;
    }
    if (!oldest || this.#seats.length < MACHINES) return this.#addSeat();
    oldest.occupant!.park(oldest.machine.snapshot());
    return oldest;
  }
}
