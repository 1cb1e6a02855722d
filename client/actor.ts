import type { AnyFunction } from "../wire/code.ts";
import { ActorLostError } from "../wire/errors.ts";
import type { TaskOptions } from "../wire/tasks.ts";
import { bindingOf, HeldFuture } from "./future.ts";
import type { Hold } from "./hold.ts";
import { checkShort, clipped } from "./options.ts";
import type { Submitter } from "./submit.ts";

/** What a handle needs to know of its actor's class. */
export interface ActorShape {
  name: string;
  methods: string[];
}

/** The actor behind each handle. */
export const actors: WeakMap<object, ActorLink> = new WeakMap();

/** Further ways for a handle to show itself, by symbol. A client on a real runtime adds them. */
export const actorLooks: Map<symbol, (link: ActorLink) => unknown> = new Map();

function methodsOf(Class: AnyFunction): string[] {
  const methods = new Set<string>();
  for (let proto = Class.prototype; proto && proto !== Object.prototype; proto = Object.getPrototypeOf(proto)) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(proto))) {
      if (typeof value === "function" && name !== "constructor") methods.add(name);
    }
  }
  return [...methods];
}

export function startActor(submitter: Submitter, Class: unknown, args: unknown[]): object {
  if (typeof Class !== "function" || !Class.prototype) {
    throw new TypeError(
      "Cannot make an actor of anything but a class. Pass it with its arguments: afar.actor(Class, ...args)",
    );
  }
  const job = submitter.readFunction(Class, "actor", submitter.session.platform.host?.site());
  const [hold] = submitter.launch(job, [submitter.prepareArguments(job, args)], () => submitter.settings.key);
  return new ActorLink(submitter, hold, { name: job.options.name, methods: methodsOf(Class as AnyFunction) }, true)
    .handle;
}

/** One session's link to an actor. */
export class ActorLink {
  readonly handle: object;
  /** Lives as long as the handle or any of its methods, and holds the actor meanwhile. */
  #future: HeldFuture;
  #methods = new Map<string, AnyFunction>();
  #lastOptions: TaskOptions | undefined;

  constructor(
    readonly submitter: Submitter,
    readonly hold: Hold,
    readonly shape: ActorShape,
    readonly isCreator: boolean,
  ) {
    this.#future = new HeldFuture(submitter.session, hold);
    const inspect = () => `Actor ${shape.name} ${this.#future.key}`;
    const target = Object.create({
      [Symbol.dispose]: () => this.#dispose(),
      [Symbol.toPrimitive]: inspect,
      [Symbol.for("nodejs.util.inspect.custom")]: inspect,
      ...Object.fromEntries(Array.from(actorLooks, ([key, look]) => [key, () => look(this)])),
    });
    this.handle = new Proxy(target, {
      // With no `then`, awaiting a handle gives the handle.
      get: (target, key) => typeof key === "symbol" ? target[key] : key === "then" ? undefined : this.#member(key),
      set(_, key) {
        throw new TypeError(
          `Cannot set '${String(key)}' on an actor from outside. Give ${shape.name} a method that sets it.`,
        );
      },
    });
    actors.set(this.handle, this);
  }

  #member(name: string): unknown {
    let method = this.#methods.get(name);
    if (method) return method;
    if (name === "constructor" || (name === "toJSON" && !this.shape.methods.includes(name))) return undefined;
    if (!this.shape.methods.includes(name)) return this.#field(name);
    this.#methods.set(name, method = (...args: unknown[]) => this.#call("method", name, args));
    return method;
  }

  /** A future of the field, which can also be called, in case the field holds a function. */
  #field(name: string): unknown {
    const future = this.#call("field", name, []);
    return new Proxy(() => {}, {
      get(_, key) {
        const member = Reflect.get(future, key);
        return typeof member === "function" ? member.bind(future) : member;
      },
      getPrototypeOf: () => HeldFuture.prototype,
      apply: (_, __, args) => {
        bindingOf(future)!.hold.isObserved = true;
        return this.#call("method", name, args);
      },
    });
  }

  #call(kind: "method" | "field", member: string, args: unknown[]): HeldFuture {
    const { submitter, hold: actor } = this;
    const { session, settings } = submitter;
    if (actor.isReleased) {
      throw new ActorLostError(
        `Cannot use '${member}' of this ${this.shape.name}, as the handle has been disposed of.`,
      );
    }
    checkShort(member, "the name of an actor's member");
    const capturing = submitter.capturing(session.platform.host?.site());
    const lane = session.platform.task?.lane();
    let options = this.#lastOptions;
    if (options?.kind !== kind || options.member !== member || options.lane !== lane) {
      options = this.#lastOptions = { kind, name: clipped(`${this.shape.name}.${member}`), member, lane };
    }
    const prepared = submitter.prepareArguments({ capturing, options }, args);
    // A constructor's failure is seen through the calls.
    if (!actor.isObserved) session.reports.pass(actor);
    if (actor.status === "deferred") session.whenSettled(actor, () => {});
    const pins = prepared?.pins ? [...actor.origin.pins ?? [], ...prepared.pins] : actor.origin.pins;
    const hold = submitter.newHold("pending", { name: options.name, settings, site: capturing.site, pins });
    session.submit({ options, actor: actor.id }, submitter.call(hold, prepared));
    submitter.honourSignal([hold]);
    return new HeldFuture(session, hold);
  }

  #dispose(): void {
    if (this.hold.isReleased) return;
    if (this.isCreator) this.submitter.session.send({ type: "end-actor", hold: this.hold.id });
    this.#future.release();
  }
}
