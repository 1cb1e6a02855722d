import { callHost } from "../host.ts";
import { bytesOf, bytesToSend, joinBytes } from "./bytes.ts";
import { tag } from "./tag.ts";
import { encodeText, endOfText, endOfUtf8, PIECE } from "./text.ts";

const noBytes = new Uint8Array();

export class TextEncoder {
  get encoding(): string {
    return "utf-8";
  }

  encode(text = ""): Uint8Array {
    return encodeText(`${text}`);
  }

  encodeInto(text: string, target: Uint8Array): { read: number; written: number } {
    if (!(target instanceof Uint8Array)) throw new TypeError("The destination must be a Uint8Array.");
    // No more characters than bytes can fit; one more keeps the last pair of surrogates whole.
    const head = `${text}`.slice(0, target.length + 1);
    let read = 0;
    let written = 0;
    while (read < head.length) {
      const piece = head.slice(read, endOfText(head, read));
      const [count, bytes] = callHost("encodeTextInto", piece, target.length - written) as [number, Uint8Array];
      target.set(bytes, written);
      read += count;
      written += bytes.length;
      if (count < piece.length) break;
    }
    return { read, written };
  }
}

export class TextDecoder {
  readonly #encoding: string;
  readonly #fatal: boolean;
  readonly #ignoreBOM: boolean;
  #undecided: Uint8Array = noBytes;
  #started = false;

  constructor(label = "utf-8", options?: TextDecoderOptions) {
    this.#encoding = label === "utf-8" ? label : callHost("encodingName", `${label}`) as string;
    this.#fatal = Boolean(options?.fatal);
    this.#ignoreBOM = Boolean(options?.ignoreBOM);
  }

  get encoding(): string {
    return this.#encoding;
  }

  get fatal(): boolean {
    return this.#fatal;
  }

  get ignoreBOM(): boolean {
    return this.#ignoreBOM;
  }

  decode(input: AllowSharedBufferSource = noBytes, options?: TextDecodeOptions): string {
    const stream = Boolean(options?.stream);
    const bytes = bytesOf(input);
    let text = "";
    let start = 0;
    // ISO-2022-JP has a mode that a piece would lose.
    while (bytes.length - start > PIECE && this.#encoding !== "iso-2022-jp") {
      const isUtf8 = this.#encoding === "utf-8";
      const end = isUtf8 ? endOfUtf8(bytes, start) : start + PIECE;
      text += this.#decodePiece(bytes.subarray(start, end), !isUtf8);
      this.#started = true;
      start = end;
    }
    return text + this.#decodePiece(bytes.subarray(start), stream);
  }

  #decodePiece(piece: Uint8Array, stream: boolean): string {
    const bytes = this.#undecided.length > 0 ? joinBytes([this.#undecided, piece]) : bytesToSend(piece);
    const started = this.#started;
    this.#undecided = noBytes;
    this.#started = false;
    const [text, undecided] = callHost("decodeText", bytes, this.#encoding, this.#fatal, stream) as [string, number];
    if (stream) {
      this.#undecided = bytes.slice(bytes.length - undecided);
      this.#started = started || text !== "";
    }
    const hasMark = !started && !this.#ignoreBOM && text[0] === "\ufeff" && this.#encoding.startsWith("utf-");
    return hasMark ? text.slice(1) : text;
  }
}

tag(TextEncoder, "TextEncoder", "encoding");
tag(TextDecoder, "TextDecoder", "encoding fatal ignoreBOM");
