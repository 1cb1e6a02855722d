import { allocate } from "../../wire/allocate.ts";
import { noteUnused } from "../../wire/collect_garbage.ts";
import { limits } from "../../wire/limits.ts";
import { AbsentBytes, type Land, type Lift } from "../net/batches.ts";
import { Violation } from "../net/frames.ts";
import { sliceLength, sliceOf } from "../net/slices.ts";

/** Stands, on its way through the scheduler, for a value that stays on its worker until its reader asks for slices. */
export class KeptBytes extends AbsentBytes {
  /** `read` gives nothing if the worker no longer has the value. */
  constructor(readonly size: number, readonly read: (from: number) => Promise<Uint8Array | undefined>) {
    super(0);
  }
}

interface Upload {
  bytes: Uint8Array;
  /** Where the slices that have come start. */
  filled: Set<number>;
}

/** The large values on their way to and from one link. */
export class Parcels {
  #outgoing = new Map<number, Uint8Array>();
  #next = 1;
  #uploads = new Map<number, Upload>();
  #uploadedBytes = 0;

  lift: Lift = (bytes) => {
    this.#outgoing.set(this.#next, bytes);
    return [this.#next++, bytes instanceof KeptBytes ? bytes.size : bytes.length];
  };

  async read(parcel: number, from: number): Promise<Uint8Array | undefined> {
    const bytes = this.#outgoing.get(parcel);
    return bytes instanceof KeptBytes ? await bytes.read(from) : bytes && sliceOf(bytes, from);
  }

  drop(parcels: number[]): void {
    for (const parcel of parcels) {
      noteUnused(this.#outgoing.get(parcel)?.length ?? 0);
      this.#outgoing.delete(parcel);
    }
  }

  write(parcel: number, size: number, from: number, slice: Uint8Array): void {
    let upload = this.#uploads.get(parcel);
    const fits = size <= limits.valueBytes && from < size && from % limits.sliceBytes === 0 &&
      slice.length === sliceLength(size, from) && size === (upload?.bytes.length ?? size);
    if (!fits) throw new Violation("a slice does not fit its value");
    if (!upload) {
      if (this.#uploads.size >= limits.uploadedValues || (this.#uploadedBytes += size) > limits.uploadedBytes) {
        throw new Violation("it uploads more values than its messages use");
      }
      this.#uploads.set(parcel, upload = { bytes: allocate(size), filled: new Set() });
    }
    upload.bytes.set(slice, from);
    upload.filled.add(from);
  }

  land: Land = (parcel, size) => {
    const upload = this.#uploads.get(parcel);
    if (upload?.bytes.length !== size || upload.filled.size !== Math.ceil(size / limits.sliceBytes)) {
      throw new Violation("a message names a value that was not uploaded");
    }
    this.#uploads.delete(parcel);
    this.#uploadedBytes -= size;
    return upload.bytes;
  };
}
