import { bundle } from "../wire/bundle.ts";
import type { ClientEvent, Output } from "../wire/client_messages.ts";
import { collectWhenQuiet } from "../wire/collect_garbage.ts";
import { AfarError, faultOf, LimitError, MemoryLimitError, NEVER_SETTLES } from "../wire/errors.ts";
import { limits } from "../wire/limits.ts";
import { isPlain, pack, unpack } from "../wire/packing.ts";
import type { Execution, ExecutionHost, WorkerCall } from "../wire/task_call.ts";
import type { Failure } from "../wire/tasks.ts";
import { formatSize } from "../wire/units.ts";
import type { Value } from "../wire/value.ts";
import { inlineInputs } from "./inline_inputs.ts";
import { type Image, imageFromBytes, imageToBytes, type Machine, Packed, Stop } from "./machine.ts";
import type { MachinePool, Occupant } from "./machine_pool.ts";
import type { NestedLink, SavedTickets } from "./nested_link.ts";
import { Printer } from "./printer.ts";
import { GuestRequests, type SavedRequests } from "./requests.ts";
import type { WarmImages } from "./warm_images.ts";

/** What the sandboxes of one thread share. */
export interface SandboxTools {
  pool: MachinePool;
  images: WarmImages;
  /** Compiles the text of a function that a guest wants to send. */
  compile(request: unknown): unknown;
  /** Present once a guest may be a client. */
  NestedLink?: typeof NestedLink;
}

/** A frozen actor, apart from its memory. */
interface Frozen {
  nextCall: number;
  isClientBusy: boolean;
  requests?: SavedRequests;
  tickets?: SavedTickets;
}

/** Ends the guest's call, and with it the task. */
class Abort extends Stop {
  constructor(readonly failure: Failure) {
    super();
  }
}

const STOPPED = new Abort({ fault: { name: "CancelledError", message: "The task was stopped." } });

/** Only `sendHost` can make bytes that another engine may read. */
function valueOf(packed: unknown, refs: unknown): Value {
  const bytes = sent(packed);
  if (refs === undefined) return { bytes };
  if (!Array.isArray(refs) || !refs.every((key) => typeof key === "string" && key.length <= limits.nameCharacters)) {
    throw new TypeError("Cannot send a value whose references are not keys.");
  }
  return { bytes, refs };
}

function sent(packed: unknown): Uint8Array {
  if (packed instanceof Packed) return packed.bytes;
  throw new TypeError("Cannot take bytes from a sandbox as a value.");
}

/** One task, or one actor, in a QuickJS guest. All that the guest says is untrusted. */
export class Sandbox implements Execution, Occupant {
  readonly owner: string;
  #tools: SandboxTools;
  #host: ExecutionHost;
  #limitBytes: number;
  #machine: Machine | undefined;
  #parked: Image | undefined;
  #calls = new Map<number, WorkerCall>();
  #latest: WorkerCall | undefined;
  #nextCall = 0;
  /** Calls that have ended in this turn. They are reported once the guest's promise jobs have run and printed. */
  #outcomes: { call: WorkerCall; value?: Value; failure?: Failure }[] = [];
  #parts: Value[] | undefined;
  #requests: GuestRequests | undefined;
  #printer: Printer | undefined;
  #link: NestedLink | undefined;
  #isClientBusy = false;
  /** Whether the guest has done anything that a snapshot would not do again. */
  #hasActed = false;
  #wasParked = false;
  #isEnded = false;
  #shape = "";

  constructor(tools: SandboxTools, host: ExecutionHost) {
    this.#tools = tools;
    this.#host = host;
    this.owner = host.owner;
    this.#limitBytes = host.options.memoryLimitBytes ?? limits.defaultMemoryBytes;
  }

  start(call: WorkerCall): void {
    const id = this.#nextCall++;
    if (call.args.deps) inlineInputs(call);
    this.#calls.set(id, this.#latest = call);
    this.#turn(() => {
      const machine = call.program ? this.#load(call) : this.#wake();
      if (!machine) return;
      const { options: { kind, member }, args: { bytes, deps } } = call;
      if ((kind === "call" || kind === "method") && !deps && (!bytes || isPlain(bytes))) {
        const result = machine.startPlain(bytes, id, kind === "call" ? undefined : member);
        if (result) this.#conclude(id, { value: { bytes: result } });
      } else machine.call("start", id, kind, member, bytes && new Packed(bytes), deps);
    });
  }

  receive(events: ClientEvent[]): void {
    this.#turn(() => this.#nested().deliver(this.#wake(), events));
  }

  end(isSpent = false): void {
    this.#isEnded = true;
    this.#requests?.end();
    if (this.#wasParked) collectWhenQuiet();
    if (this.#machine) this.#tools.pool.free(this.#machine, isSpent);
    this.#machine = this.#parked = this.#latest = undefined;
  }

  freeze(): Uint8Array | undefined {
    const requests = this.#requests?.save();
    if (this.#calls.size > 0 || (this.#requests && !requests)) return undefined;
    const body: Frozen = {
      nextCall: this.#nextCall,
      isClientBusy: this.#isClientBusy,
      requests,
      tickets: this.#link?.save(),
    };
    const memory = new Uint8Array(imageToBytes(this.#parked ?? this.#machine!.snapshot()));
    return pack({ flags: 0, body, buffers: [memory.buffer] });
  }

  /** Becomes the actor that `freeze` saved. */
  thaw(bytes: Uint8Array): void {
    const { body, buffers } = unpack(bytes);
    const { nextCall, isClientBusy, requests, tickets } = body as Frozen;
    this.#parked = imageFromBytes(new Uint8Array(buffers[0]));
    this.#nextCall = nextCall;
    this.#isClientBusy = isClientBusy;
    this.#wake();
    if (requests) this.#services().resume(requests);
    if (tickets) this.#nested().resume(tickets);
  }

  park(image: Image): void {
    this.#parked = image;
    this.#wasParked = true;
    this.#machine = undefined;
  }

  poll(): void {
    if (this.#host.mustStop()) throw STOPPED;
  }

  call(name: string, args: unknown[]): unknown {
    const [first, second, third] = args;
    switch (name) {
      case "finish":
        return this.#finish(second, first === undefined ? undefined : valueOf(first, third));
      case "input": {
        const bytes = this.#latest?.input(first as number);
        if (bytes) return new Packed(bytes);
        throw new AfarError("The task has no such input.");
      }
      case "part":
        if ((this.#parts ??= []).reduce((total, { bytes }) => total + bytes.length + 1_000, 0) > limits.valueBytes) {
          throw new LimitError(`Cannot give named results of more than ${formatSize(limits.valueBytes)} in all.`);
        }
        return void this.#parts.push(valueOf(first, third));
      case "fail":
        return this.#conclude(second, { failure: { thrown: valueOf(first, third) } });
      case "compile":
        return this.#tools.compile(first);
      case "ask":
      case "give-up":
      case "uncaught":
      case "console":
      case "display":
      case "task":
      case "progress":
      case "session":
      case "pack":
      case "client":
      case "busy":
      case "nearest":
        this.#hasActed = true;
        return this.#act(name, first, second, third);
      default:
        return this.#services().call(name, args);
    }
  }

  #act(name: string, first: unknown, second: unknown, third: unknown): unknown {
    switch (name) {
      case "ask":
        return this.#services().ask(first, second);
      case "give-up":
        return this.#services().giveUp(first);
      case "uncaught":
        throw new Abort({ thrown: valueOf(first, undefined) });
      case "console":
        this.#printer ??= new Printer((stream, text) => this.#print(stream, text));
        return this.#printer.write(first === undefined ? first : sent(first), second, third);
      case "display":
        // Parsed, so that the guest cannot add fields of its own beside `data`.
        if (typeof first !== "string" || first.length > limits.displayCharacters) return;
        return this.#print("display", JSON.stringify({ data: JSON.parse(first) }));
      case "task": {
        const { key = "", worker = "", attempt = 1 } = this.#latest?.info ?? {};
        return { key, worker, attempt };
      }
      case "progress":
        return this.#latest?.info.progress(Number(first));
      case "session":
        return [this.#host.session, this.owner];
      case "pack":
        return this.#nested().pack(sent(first));
      case "client":
        try {
          return this.#host.relay(this.#nested().read(first));
        } catch (error) {
          throw new Abort({ fault: faultOf(error) });
        }
      case "busy":
        return void (this.#isClientBusy = first === true);
      case "nearest":
        return this.#nested().nearest(first, second);
    }
  }

  #print(stream: Output["stream"], text: string): void {
    try {
      const isOpen = this.#calls.size > 0 || this.#outcomes.length > 0;
      const call = this.#calls.has(this.#nextCall - 1)
        ? this.#latest
        : this.#outcomes.at(-1)?.call ?? this.#calls.values().next().value;
      (isOpen ? call! : this.#host).print(stream, text);
    } catch (error) {
      throw new Abort({ fault: faultOf(error) });
    }
  }

  #finish(id: unknown, last: Value | undefined): void {
    const kind = this.#calls.get(id as number)?.options.kind;
    const parts = this.#parts ?? [];
    this.#parts = undefined;
    if (!last && kind !== "actor") throw new TypeError("Cannot finish without a result.");
    this.#conclude(id, { value: kind === "bundle" ? bundle([...parts, last!]) : kind === "actor" ? undefined : last });
  }

  #conclude(id: unknown, outcome: { value?: Value; failure?: Failure }): void {
    const call = this.#calls.get(id as number);
    this.#calls.delete(id as number);
    if (call) this.#outcomes.push({ call, value: outcome.value, failure: outcome.failure });
  }

  #services(): GuestRequests {
    return this.#requests ??= new GuestRequests(
      this.#host.options.allow ?? {},
      this.#limitBytes,
      (id, fault, value) => {
        this.#host.schedule(() => {
          if (this.#requests!.close(id)) this.#turn(() => this.#wake().call("answer", id, fault, value));
        });
      },
    );
  }

  #nested(): NestedLink {
    return this.#link ??= new this.#tools.NestedLink!(this.#limitBytes);
  }

  /** Restores the warmest snapshot that fits the call, and does what it lacks. */
  #load(call: WorkerCall): Machine | undefined {
    const { pool, images } = this.#tools;
    const { image, layers } = images.plan(call, this.owner, this.#host.options.allow);
    this.#shape = call.program!.shape ?? "";
    const machine = this.#seat(image ?? pool.base);
    for (const layer of layers) {
      if (layer.build(machine) === false) return undefined;
      if (!layer.isWorthKeeping) continue;
      machine.runJobs();
      if (!this.#hasActed && this.#outcomes.length === 0) images.keep(layer, machine);
    }
    if (layers.length > 0) machine.reseed();
    return machine;
  }

  #seat(image: Image): Machine {
    const machine = this.#machine = this.#tools.pool.take(this, image);
    machine.memoryLimitBytes = this.#limitBytes;
    if (machine.usedBytes > this.#limitBytes) {
      throw new MemoryLimitError(
        `The task's code and inputs alone need more than its memoryLimit of ${formatSize(this.#limitBytes)}. Raise it.`,
      );
    }
    machine.reseed();
    return machine;
  }

  #wake(): Machine {
    if (this.#machine) {
      this.#tools.pool.touch(this.#machine);
      return this.#machine;
    }
    const image = this.#parked!;
    this.#parked = undefined;
    return this.#seat(image);
  }

  /** Lets the guest run until it has nothing to do, then reports what came of it. */
  #turn(enter: () => void): void {
    if (this.#isEnded) return;
    const { pool, images } = this.#tools;
    pool.onModule = (id) => images.learn(this.#shape, id);
    let failure: Failure | undefined;
    try {
      enter();
      this.#machine!.runJobs();
    } catch (error) {
      failure = error instanceof Abort ? error.failure : { fault: faultOf(error) };
      this.end(error instanceof MemoryLimitError);
    }
    const outcomes = this.#outcomes;
    if (failure) return this.#host.abort(failure);
    if (outcomes.length > 0) this.#outcomes = [];
    for (const { call, value, failure } of outcomes) failure ? call.fail(failure) : call.finish(value);
    // Another call can still settle what an actor awaits.
    const isStuck = this.#calls.size > 0 && !this.#requests?.size && !this.#isClientBusy;
    if (isStuck && this.#host.options.kind !== "actor") this.#host.abort({ fault: NEVER_SETTLES });
  }
}
