import type { TaskOptions } from "../wire/tasks.ts";
import type { Job } from "./job.ts";
import type { Thread } from "./thread.ts";

/** An actor as its worker knows it. */
export class ActorHome {
  /** The key under which its snapshot is to be stored. */
  frozenKey: string | undefined;
  /** By caller, the calls that wait behind one whose inputs are still on their way. */
  #lines = new Map<string, Job[]>();

  /** Its slot on the board stays taken for its life, so that it can be stopped outside any call. */
  constructor(readonly thread: Thread, readonly options: TaskOptions, readonly slot: number) {
    thread.actors++;
  }

  get waitingCalls(): Job[] {
    return [...this.#lines.values()].flat();
  }

  /** Adds calls of one caller, and gives those of that caller that can now go to the thread, in order. */
  advance(caller: string, added: Job[] = []): Job[] {
    const line = this.#lines.get(caller)?.concat(added) ?? added;
    const blocked = line.findIndex((job) => !job.isReady && !job.isOver);
    if (blocked < 0) this.#lines.delete(caller);
    else this.#lines.set(caller, line.slice(blocked));
    return (blocked < 0 ? line : line.slice(0, blocked)).filter((job) => !job.isOver);
  }

  /** Takes the calls of one caller that have not gone to the thread. */
  withdraw(caller: string): Job[] {
    const line = this.#lines.get(caller) ?? [];
    this.#lines.delete(caller);
    return line;
  }

  end(actor: number): void {
    const { thread } = this;
    thread.actors--;
    thread.board.stop(this.slot);
    thread.board.recycle(this.slot);
    thread.post({ type: "end-actor", actor });
  }
}
