/** A function's variables as the inspector shows them. It is asked again only for what may have changed. */
import type { AnyFunction } from "../wire/code.ts";
import type { Variables } from "../wire/probe.ts";
import { inspect, type Location, type ScopeCopy } from "./inspector.ts";
import { declarationOf, isConstant } from "./scripts.ts";

/** Parsing a script to find its constants costs as much as some hundreds of inspections. */
const INSPECTIONS_BEFORE_PARSING = 200;

/** What stays true of a function. */
interface Known {
  location: Location | undefined;
  /** For each name asked about, whether it is a variable. */
  presence: Map<string, boolean>;
  /** The values of the variables that cannot change. */
  constants: Map<string, unknown>;
  /** The names that were checked for that. */
  checked: Set<string>;
}

const known = new WeakMap<AnyFunction, Known>();
let inspections = 0;

/** Good for one reading: the values are those at the first question that needed them. */
export class InspectedVariables implements Variables {
  readonly fn: AnyFunction;
  readonly #self: string | undefined;
  #known: Known | undefined;
  #isRepeat: boolean;
  #scopes: ScopeCopy[] | undefined;

  /** `self` is the name in the function's own text. */
  constructor(fn: AnyFunction, self?: string) {
    this.fn = fn;
    this.#self = self;
    this.#known = known.get(fn);
    this.#isRepeat = this.#known !== undefined;
  }

  /** Where the function is, if the inspector has been asked about it. */
  get knownLocation(): Location | undefined {
    return this.#known?.location;
  }

  get location(): Location | undefined {
    if (!this.#known) this.#inspect();
    return this.knownLocation;
  }

  /** The scope that has a variable. */
  scopeWith(name: string): ScopeCopy | undefined {
    return this.#inspect().find(({ description, object }) =>
      description === "With Block" ? name in object : Object.hasOwn(object, name)
    );
  }

  has(name: string): boolean {
    let has = this.#known?.presence.get(name);
    if (has === undefined) {
      has = this.scopeWith(name) !== undefined && (name !== this.#self || this.#wasRedeclared(name));
      this.#known!.presence.set(name, has);
    }
    return has;
  }

  get(name: string): unknown {
    if (this.#known?.constants.has(name)) return this.#known.constants.get(name);
    const value = this.scopeWith(name)!.object[name];
    const { checked, constants, location } = this.#known!;
    if (this.#isRepeat && inspections > INSPECTIONS_BEFORE_PARSING && !checked.has(name)) {
      checked.add(name);
      const declaration = declarationOf(this.fn, location, name);
      if (declaration && isConstant(declaration)) constants.set(name, value);
    }
    return value;
  }

  /** A function expression's name means itself, whatever an outer variable of that name holds. A declaration's does not. */
  #wasRedeclared(name: string): boolean {
    try {
      if (this.get(name) === this.fn) return true;
    } catch {
      return false;
    }
    return declarationOf(this.fn, this.location, name)?.variable.scope.type !== "function-expression-name";
  }

  #inspect(): ScopeCopy[] {
    if (this.#scopes) return this.#scopes;
    const { scopes, location } = inspect(this.fn);
    inspections++;
    if (!this.#known) {
      known.set(this.fn, this.#known = { location, presence: new Map(), constants: new Map(), checked: new Set() });
    }
    return this.#scopes = scopes;
  }
}
