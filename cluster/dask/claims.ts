/** Turns each start of a task by Dask into a run, or refuses it. */
import { assign, orderAssign } from "../../scheduler/assigning.ts";
import { lostOutcome, note } from "../../scheduler/graph.ts";
import { cancelledOutcome } from "../../scheduler/holds.ts";
import { setContents } from "../../scheduler/lifetimes.ts";
import { THREAD_LOAD } from "../../scheduler/profile.ts";
import { contentsOf, runFinished } from "../../scheduler/results.ts";
import { occupy } from "../../scheduler/runs.ts";
import { faultOutcome, isRepeatable, type Outcome } from "../../scheduler/task.ts";
import { Run } from "../../scheduler/worker.ts";
import { takeNews } from "../../scheduler/worker_news.ts";
import { limits } from "../../wire/limits.ts";
import type { Failure } from "../../wire/tasks.ts";
import type { WorkerNews } from "../../wire/worker_messages.ts";
import type { Context } from "./context.ts";
import type { Member } from "./members.ts";
import type { Ticket } from "./tickets.ts";

interface Claim {
  member: Member;
  slot: number;
  ticket: number;
}

const unwanted: Failure = { fault: { name: "CancelledError", message: "Nothing wants this task any more." } };

export class Claims {
  readonly #context: Context;
  /** Each holds one of Dask's threads, so there are few. */
  readonly #open = new Set<Claim>();
  readonly #reruns = new WeakMap<Run, Ticket>();

  constructor(context: Context) {
    this.#context = context;
  }

  add(claim: Claim): void {
    this.#open.add(claim);
  }

  /** A claim stays open while news that came before it in Dask, such as an input's end, has yet to arrive here. */
  answer(): void {
    for (const claim of this.#open) {
      const { member, slot } = claim;
      const answer = member.worker.gone ? unwanted : member.worker.restarts === 0 && this.#decide(claim);
      if (!answer) continue;
      this.#open.delete(claim);
      if (answer instanceof Run) {
        const inputs = this.#context.tickets.withId(claim.ticket)!.inputs.map(({ task }) => task.key);
        member.orders.push({ type: "admit", slot, run: answer.id, inputs });
      } else member.orders.push({ type: "dismiss", slot, failure: answer });
    }
  }

  /** Gives the record a worker's news. The result of any run but a call to an actor has gone to Dask. */
  hear({ worker }: Member, news: WorkerNews): void {
    const { state, dask, tickets } = this.#context;
    const isEnd = news.type === "finished" || news.type === "failed" || news.type === "returned";
    const run = isEnd ? worker.runs.get(news.run) : undefined;
    const ticket = run && this.#reruns.get(run);
    if (ticket) {
      if (ticket.rerun === run) ticket.rerun = undefined;
      if (news.type === "finished" || (news.type === "failed" && !news.crashed)) ticket.brokenReruns = 0;
      // The new value holds new futures.
      if (news.type === "finished" && ticket.task.state !== "forgotten") {
        setContents(state, ticket.task, contentsOf(state, run, news.refs));
      }
    }
    const held = run && run.task.run === run ? tickets.heldFor(run.task) : undefined;
    if (held) held.hasRaised = news.type === "failed" && !news.crashed;
    if (run && news.type === "finished" && !run.task.batch.callee) runFinished(state, run, news, dask);
    else takeNews(state, worker, news);
  }

  #decide({ member: { worker }, ticket: id }: Claim): Run | Failure | undefined {
    const { state, tickets } = this.#context;
    const ticket = tickets.withId(id);
    if (!ticket) return unwanted;
    const { task } = ticket;
    const cost = task.batch.options.kind === "pick" ? 0 : THREAD_LOAD;
    if (!ticket.hasFinished) {
      if (!tickets.isHeld(ticket)) return (task.outcome ?? cancelledOutcome(task)).failure;
      if (task.state !== "ready") return undefined;
      ticket.hasRaised = false;
      return assign(state, task, worker, cost);
    }
    // Dask has lost the value and is computing it again. To the record, the task has finished and stays so.
    const refusal = this.#refusalOfRerun(ticket);
    if (refusal) return refusal.failure;
    const run = ticket.rerun = new Run(state.nextRun++, task, worker, ++task.attempts);
    ticket.brokenReruns++;
    this.#reruns.set(run, ticket);
    worker.runs.set(run.id, run);
    if (cost > 0) occupy(state, run, cost);
    note(state, task, "recomputed", worker.name);
    orderAssign(state, run);
    return run;
  }

  #refusalOfRerun({ task, brokenReruns }: Ticket): Outcome | undefined {
    if (task.outcome) return task.outcome;
    if (!isRepeatable(task)) return lostOutcome(task);
    if (brokenReruns < limits.crashes) return undefined;
    const message = `Gave up computing '${task.batch.options.name}' again, as its thread or worker died on each of ` +
      `${limits.crashes} tries.`;
    return faultOutcome(task, "WorkerLostError", message);
  }
}
