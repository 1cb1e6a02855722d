import { NotSerializableError } from "../../wire/errors.ts";
import { codec, realm } from "./realm.ts";

export function structuredClone(value: unknown, options?: { transfer?: Iterable<ArrayBuffer> }): unknown {
  try {
    const parts = codec.encode(value, { realm, dataOnly: true });
    const copy = codec.decode({ ...parts, buffers: parts.buffers.map((buffer) => buffer.slice(0)) }, { realm });
    for (const buffer of options?.transfer ?? []) buffer.transfer(0);
    return copy;
  } catch (error) {
    if (!(error instanceof NotSerializableError)) throw error;
    throw new DOMException(error.message.replace("Cannot send", "Cannot clone"), "DataCloneError");
  }
}
