import type { Afar } from "../../client/afar.ts";
import { asCompleted } from "../../client/as_completed.ts";
import type { Future } from "../../client/future.ts";
import { currentTask } from "../../wire/current_task.ts";
import { AfarError, NotSerializableError } from "../../wire/errors.ts";
import { show } from "../../wire/native_task.ts";
import { sandboxGlobals } from "../../wire/probe_globals.ts";
import { BEFORE, compileEntry, SHOW } from "./entry.ts";

/** The advice for a program, which has a file and can grant `allow.read`, cannot be followed at a prompt. */
const UNSENT_IMPORT = /, as its code was not sent\..*/s;
const IMPORT_ADVICE = ". The prompt imports only packages that are installed in its folder, named by a literal. " +
  "Install the package, or paste the code of your own file.";

/** A REPL's variables, which stay on the cluster. An entry that fails or is cancelled leaves them as they were. */
export class Workspace {
  readonly names: Set<string> = new Set();
  #afar: Afar;
  #provided: Record<string, unknown>;
  #variables: Future | undefined;
  #running: Future | undefined;

  constructor(afar: Afar) {
    this.#afar = afar.with({ name: "repl" });
    this.#provided = { afar, asCompleted, currentTask };
  }

  /** Every name that an entry can use. */
  get visibleNames(): string[] {
    return [...new Set([...this.names, ...Object.keys(this.#provided), ...sandboxGlobals])];
  }

  /** Runs an entry. Its output and its final expression are printed meanwhile. */
  async evaluate(text: string): Promise<void> {
    const isProvided = (name: string) => sandboxGlobals.has(name) || Object.hasOwn(this.#provided, name);
    const { block, declared, usesVariables } = compileEntry(text, this.names, isProvided);
    const scope = { ...this.#provided, [BEFORE]: this.#variables ?? [{}], [SHOW]: show };
    let spent: Future | undefined = this.#running = this.#afar.run(block, scope);
    try {
      await spent.wait();
      if (usesVariables) [spent, this.#variables] = [this.#variables, spent];
      for (const name of declared) this.names.add(name);
    } catch (error) {
      if (error instanceof NotSerializableError) error.message = error.message.replace("send result[0].", "keep ");
      else if (error instanceof AfarError) error.message = error.message.replace(UNSENT_IMPORT, IMPORT_ADVICE);
      throw error;
    } finally {
      this.#running = undefined;
      spent?.release();
    }
  }

  /** Cancels the running entry, and says whether there was one. */
  interrupt(): boolean {
    this.#running?.cancel();
    return this.#running !== undefined;
  }

  clear(): void {
    this.#variables?.release();
    this.#variables = undefined;
    this.names.clear();
  }
}
