import type { Parts } from "../value.ts";
import { type DecodeOptions, decodeWith } from "./decode.ts";
import * as decodeObjects from "./decode_objects.ts";
import * as decodeOrder from "./decode_order.ts";
import * as decodeReferences from "./decode_references.ts";
import { type Encoded, type EncodeOptions, encodeWith } from "./encode.ts";
import * as encodeCode from "./encode_code.ts";
import * as encodeObjects from "./encode_objects.ts";

/** Turns values into parts and back. */
export interface Codec {
  encode(value: unknown, options: EncodeOptions): Encoded;
  decode(parts: Parts, options: DecodeOptions): unknown;
}

const encoderParts = { objects: () => encodeObjects, code: () => encodeCode };
const decoderParts = { objects: () => decodeObjects, references: () => decodeReferences, order: () => decodeOrder };

/** The whole codec, for hosts. A sandbox puts together its own, which loads each part when it is first needed. */
export const codec: Codec = {
  encode: (value, options) => encodeWith(encoderParts, value, options),
  decode: (parts, options) => decodeWith(decoderParts, parts, options),
};
