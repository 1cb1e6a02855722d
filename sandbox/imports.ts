import type { Handle } from "./abi.ts";
import type { Memory } from "./memory.ts";
import { BulkOp } from "./wasm_code.ts";

/** What QuickJS needs from its machine. Whatever these throw unwinds it. */
export interface Hooks {
  poll(): void;
  /** `args` is the first of `count` values in a row. Gives a handle, or 0 for undefined. */
  callFunction(id: number, count: number, args: Handle): Handle;
}

const ENOSYS = 52;
/** The index, in 32-bit words, of the one field of `struct tm` that QuickJS reads. */
const TM_GMTOFF = 9;

function crash(): never {
  throw new WebAssembly.RuntimeError("QuickJS stopped as one of its own checks failed");
}

/** All that a guest can reach: no files, no environment, and of the outside only the time and its zone. */
export function importsOf(memory: Memory, hooks: Hooks): WebAssembly.Imports {
  const unsupported = () => ENOSYS;
  const ignore = () => {};

  function bulk(target: number, sourceOrValue: number, size: number, op: number): void {
    if (op === BulkOp.copy) memory.move(target >>> 0, sourceOrValue >>> 0, size >>> 0);
    else memory.fill(target >>> 0, sourceOrValue, size >>> 0);
  }

  function exhausted(): never {
    throw memory.exhausted();
  }

  function resizeHeap(end: number): boolean {
    memory.extend(end >>> 0);
    return true;
  }

  function localTime(seconds: bigint, tm: number): void {
    memory.words[(tm >> 2) + TM_GMTOFF] = -60 * new Date(Number(seconds) * 1000).getTimezoneOffset();
  }

  function environmentSizes(count: number, size: number): void {
    memory.words[count >> 2] = memory.words[size >> 2] = 0;
  }

  function callFunction(_context: number, _self: Handle, count: number, args: Handle, id: number): Handle {
    return hooks.callFunction(id, count, args);
  }

  // The build's names are minified. Comments give the original where the function's name does not.
  return {
    a: {
      a: memory.wasm,
      b: crash, // __assert_fail
      c: unsupported, // fd_write
      d: unsupported, // fd_close
      e: ignore, // environ_get
      f: environmentSizes,
      g: bulk, // normalizeModule
      h: exhausted, // loadModuleSource
      i: hooks.poll, // shouldInterrupt
      j: ignore, // setitimer
      k: resizeHeap,
      l: hooks.poll, // runtime_keepalive_clear
      m: localTime,
      n: ignore, // tzset
      o: unsupported, // fd_seek
      p: () => Date.now(),
      q: crash, // abort
      r: crash, // proc_exit
      s: callFunction,
      t: ignore, // freeHostRef
    },
  };
}
