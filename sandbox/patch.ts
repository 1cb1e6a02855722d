/**
 * Changes QuickJS's WebAssembly so that the host can always stop it and can hold it to a memory limit. QuickJS's own
 * interrupt handler is never called inside a built-in, and its own memory limit does not count sizes in this build.
 * Other changes make the collector see large blocks, and the stack check fire before the host's stack runs out.
 */
import {
  Address,
  ALLOCATORS,
  DISPATCH_LOOPS,
  FRAME_MASK,
  Func,
  INITIAL_PAGES,
  INTERRUPT_PERIOD,
  MAXIMUM_PAGES,
  Message,
  SHORT_LOOPS,
  TAKES_TWO,
} from "./abi.ts";
import { LEAST_FRAME_BYTES, STACK_CHARGES } from "./stack.ts";
import { BulkOp, I32, leb, NO_RESULT, Op, Section, Splicer } from "./wasm_code.ts";

/** A call of a function burns fuel on its first turn of any loop, and again after each so many turns. */
const TURNS = 32;
/** The fuel between two polls. A turn takes from 1 ns to, with a cache miss, 100 ns. */
const FUEL = 600;
/** Calls and jumps of the interpreter between two polls. Any amount of straight code may lie between two of them. */
const TICKS = 1_000;
/** A copy or fill of fewer bytes costs no more than a slow turn of a loop. The host does the others, in pieces. */
const BULK_BYTES = 2048;

const Global = { stackPointer: 0, fuel: 1, size: 2 } as const;

const constant = (value: number) => [Op.const, ...leb(value)];
const call = (fn: number) => [Op.call, ...leb(fn)];
const get = (global: number) => [Op.globalGet, global];
const set = (global: number) => [Op.globalSet, global];
const code = (...parts: (number | number[])[]) => Uint8Array.from(parts.flat());

const burnFuel = [
  ...[...get(Global.fuel), ...constant(1), Op.subtract, ...set(Global.fuel)],
  ...[...get(Global.fuel), Op.eqz, Op.if, NO_RESULT],
  ...[...constant(FUEL), ...set(Global.fuel), ...call(Func.poll), Op.end],
];

const turnCounters: Uint8Array[] = [];

/** Most turns touch only a local, which starts at 0. That costs less than a global. */
const countTurn = (local: number) =>
  turnCounters[local] ??= code(
    [Op.localGet, local, ...constant(1), Op.subtract, Op.localTee, local, ...constant(0), Op.lessSigned],
    [Op.if, NO_RESULT, ...constant(TURNS - 1), Op.localSet, local, ...burnFuel, Op.end],
  );

const meteredBulk = (op: number, memories: number[]) =>
  code(
    [...set(Global.size), ...get(Global.size), ...constant(BULK_BYTES), Op.lessUnsigned],
    [Op.if, TAKES_TWO, ...get(Global.size), Op.prefix, op, ...memories],
    [Op.else, ...get(Global.size), ...constant(op), ...call(Func.bulk), Op.drop],
    Op.end,
  );
const meteredCopy = meteredBulk(BulkOp.copy, [0, 0]);
const meteredFill = meteredBulk(BulkOp.fill, [0]);

const reportExhaustion = code(constant(0), constant(0), constant(0), call(Func.exhausted), Op.drop);

const moveStack = (op: number, bytes: number) =>
  code(get(Global.stackPointer), constant(bytes), op, set(Global.stackPointer));

/** The word before a block of dlmalloc's holds its size, and flags in the low three bits. `0x78` is -8. */
const blockSize = [Op.localGet, 1, ...constant(4), Op.subtract, Op.load, 2, 0, Op.const, 0x78, Op.and];
const countBlock = (op: number) => [
  ...[Op.localGet, 0, Op.localGet, 0, Op.load, 2, ALLOCATORS.totalField],
  ...[...blockSize, op, Op.store, 2, ALLOCATORS.totalField],
];
/** A failure must not pass: QuickJS's growing buffers would drop bytes without a word. */
const countedRealloc = code(
  [...countBlock(Op.subtract), ...call(Func.realloc)],
  [Op.localTee, 1, Op.eqz, Op.if, NO_RESULT, ...reportExhaustion, Op.end],
  [...countBlock(Op.add), Op.localGet, 1],
);

const notable = new Uint8Array(256);
for (const op of [Op.block, Op.loop, Op.if, Op.end, Op.br, Op.brIf, Op.brTable, Op.return]) notable[op] = 1;
for (const op of [Op.const, Op.memorySize, Op.prefix]) notable[op] = 1;
const notableInAllocators = notable.with(Op.call, 1);

/** Gives the patched module. `wasm` must be the build that `abi.ts` describes. */
export function patch(wasm: Uint8Array): Uint8Array<ArrayBuffer> {
  const module = new Splicer(wasm);
  let types: number[];
  let arities: number[];
  module.at = 8;
  while (module.at < wasm.length) {
    const section = module.byte();
    module.sized((end) => {
      if (section === Section.type) types = module.list(() => readArity(module));
      else if (section === Section.function) arities = module.list(() => types[module.number()]);
      else if (section === Section.import) lowerMemoryMinimum(module, end);
      else if (section === Section.global) addGlobals(module, end);
      else if (section === Section.code) patchFunctions(module, arities);
    });
  }
  return module.finish();
}

/** Reads a function's type, and gives the number of its parameters. */
function readArity(module: Splicer): number {
  module.byte();
  const [parameters] = [module.list(() => module.byte()), module.list(() => module.byte())];
  return parameters.length;
}

/** The memory is the last import, and its limits take five bytes. */
function lowerMemoryMinimum(module: Splicer, end: number): void {
  module.replace(end - 5, end, code(leb(INITIAL_PAGES), leb(MAXIMUM_PAGES)));
}

function addGlobals(module: Splicer, end: number): void {
  const mutable = (value: number) => [I32, 1, ...constant(value), Op.end];
  module.replace(module.at, module.at + 1, [Object.keys(Global).length]);
  module.replace(end, end, code(mutable(FUEL), mutable(0)));
}

function patchFunctions(module: Splicer, arities: number[]): void {
  const count = module.number();
  for (let i = 0; i < count; i++) module.sized(() => patchFunction(module, Func.firstDefined + i, arities[i]));
}

/** Gives a function one more local, and gives its index. Every count in this build fits one byte. */
function addLocal(module: Splicer, arity: number): number {
  const groups = module.byte();
  module.replace(module.at - 1, module.at, [groups + 1]);
  let index = arity;
  for (let i = 0; i < groups; i++) {
    index += module.byte();
    module.byte();
  }
  module.replace(module.at, module.at, [1, I32]);
  return index;
}

function needsMeter(fn: number, loop: number): boolean {
  return fn === Func.interpreter ? !DISPATCH_LOOPS.includes(loop) : !SHORT_LOOPS.includes(fn);
}

/**
 * A turn counts on the way back to a loop's start and not on the way in, so a hash lookup that hits at once pays nothing.
 * The interpreter's dispatch is left alone: it counts its own jumps.
 */
function patchFunction(module: Splicer, fn: number, arity: number): void {
  const turns = addLocal(module, arity);
  if (fn === Func.compareWithFloat) return mendComparison(module);
  const allocator = ALLOCATORS.functions.includes(fn);
  const charge = STACK_CHARGES.get(fn);
  if (charge) module.replace(module.at, module.at, moveStack(Op.subtract, charge));
  /** For each open block, whether a branch to it is a turn. */
  const metered = [false];
  let loops = 0;
  let smallConstantEnd = 0;
  while (metered.length > 0) {
    const op = module.seek(allocator ? notableInAllocators : notable);
    const start = module.at - 1;
    if (op === Op.const) {
      const value = module.number();
      if (allocator && value === ALLOCATORS.blockBytes) module.replace(start, module.at, blockSize);
      else if (value < BULK_BYTES) smallConstantEnd = module.at;
      else patchConstant(module, fn, start, value);
    } else if (op === Op.end || op === Op.return) {
      if (op === Op.end) metered.pop();
      if (charge && (op === Op.return || metered.length === 0)) module.replace(start, start, moveStack(Op.add, charge));
    } else if (op === Op.call) {
      if (module.number() === Func.realloc) module.replace(start, module.at, countedRealloc);
    } else if (op <= Op.if) {
      module.byte();
      metered.push(op === Op.loop && needsMeter(fn, loops++));
    } else if (op <= Op.brTable) {
      let turning = false;
      for (let targets = op === Op.brTable ? module.number() + 1 : 1; targets > 0; targets--) {
        if (metered[metered.length - 1 - module.number()]) turning = true;
      }
      if (turning) module.replace(start, start, countTurn(turns));
    } else if (op === Op.memorySize) {
      module.byte();
      // Seeing no memory, sbrk asks the host each time the heap grows, even into pages that an earlier task added.
      if (fn === Func.sbrk) module.replace(start, module.at, constant(0));
    } else {
      const bulk = module.byte();
      if (bulk !== BulkOp.copy && bulk !== BulkOp.fill) continue;
      module.at += bulk === BulkOp.copy ? 2 : 1;
      if (smallConstantEnd !== start) {
        module.replace(start, module.at, bulk === BulkOp.copy ? meteredCopy : meteredFill);
      }
    }
  }
}

/** Of two negative numbers, QuickJS takes the one with the larger exponent for the greater, so `-1n > -2.5` is false. */
function mendComparison(module: Splicer): void {
  module.seek(new Uint8Array(256).with(Op.lessSigned, 1));
  module.replace(module.at, module.at, [Op.localGet, 3, Op.xor]);
}

/** Each place where QuickJS raises an error is known by the address of its message. */
function patchConstant(module: Splicer, fn: number, start: number, value: number): void {
  if (value === Message.outOfMemory || value === Message.regexOutOfMemory || value === Message.stringTooLong) {
    module.replace(start, start, reportExhaustion);
  } else if (value === INTERRUPT_PERIOD && fn === Func.countInterrupts) {
    module.replace(start, module.at, constant(TICKS));
  } else if (value === FRAME_MASK && fn === Func.interpreter) {
    module.replace(start, start, code(constant(LEAST_FRAME_BYTES), Op.or));
  } else if (value === Message.stackOverflow) {
    // `i32.const 0` and a call follow, two bytes each. They would raise an InternalError or a SyntaxError.
    const end = module.at + 4;
    if (fn === Func.throwStackOverflow) {
      module.replace(start, end, code(constant(Address.overflowMessage), constant(0), call(Func.throwRangeError)));
    } else if (fn === Func.nextToken || fn === Func.nextJsonToken) {
      // A parser's first field is its context.
      module.replace(start, end, code([Op.load, 2, 0], call(Func.throwStackOverflow)));
    }
  }
}
