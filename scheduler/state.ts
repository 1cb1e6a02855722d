import type { Actor } from "./actors.ts";
import { Coordination } from "./coordination/coordination.ts";
import type { Keep } from "./coordination/pipe.ts";
import { type Request, Requests } from "./coordination/requests.ts";
import type { StreamBuffer } from "./coordination/stream_buffer.ts";
import type { Spread } from "./copies.ts";
import type { Delegate } from "./delegate.ts";
import type { Fetching } from "./fetches.ts";
import { History } from "./history.ts";
import { Lanes, type ReadyQueue } from "./lanes.ts";
import { keepContents } from "./lifetimes.ts";
import { LoadIndex } from "./load_index.ts";
import { reply } from "./outbox.ts";
import type { Profile } from "./profile.ts";
import type { Upload } from "./puts.ts";
import type { Retirement } from "./retiring.ts";
import type { Session } from "./session.ts";
import type { Task } from "./task.ts";
import { TaskTable } from "./task_table.ts";
import type { Run, Worker } from "./worker.ts";

/** All that the scheduler knows. The other files of this folder are functions over it, one job to a file. */
export class State {
  nowMs = 0;
  /** When this flush wants the next, even if nothing happens. */
  wakeAtMs = Infinity;
  nextOrder = 0;
  nextRead = 1;
  delegate: Delegate | undefined;

  readonly tasks = new TaskTable();
  /** Tasks that may no longer be needed. */
  readonly unsure: Task[] = [];
  readonly sessions = new Map<string, Session>();
  readonly workers = new Map<string, Worker>();
  /** Clients that have stopped reading. No task or call of theirs starts meanwhile. */
  readonly congested = new Set<string>();

  readonly lanes = new Lanes();
  readonly loads = new LoadIndex();
  /** Ready picks. They take no thread, so they skip the lanes. */
  readonly picks = new Set<Task>();
  readonly profiles = new Map<string, Profile>();
  /** The workers that can run each signature; emptied when the workers change. */
  readonly eligible = new Map<string, Set<Worker>>();
  /** Queues that may have no worker to run them; every queue may once the workers have changed. */
  readonly newQueues: ReadyQueue[] = [];
  workersChanged = false;
  /** Runs whose chains may have more to send. */
  readonly dueLeaders: Run[] = [];
  /** Runs that were asked back and may yet come. */
  recalling = 0;

  readonly uploads = new Map<Task, Upload>();
  readonly unsentUploads = new Set<Task>();
  readonly spreads = new Map<Task, Spread>();
  readonly dueSpreads = new Set<Task>();
  readonly fetches = new Map<Task, Fetching>();
  readonly reads = new Map<number, Task>();
  readonly streams = new Map<Task, StreamBuffer>();

  readonly actors = new Map<Task, Actor>();
  /** Actors that may have a call to send. */
  readonly dueActors = new Set<Actor>();
  /** Actors that are changing workers, by the key of their snapshot. */
  readonly moving = new Map<string, Actor>();

  readonly retirements = new Set<Retirement>();
  readonly restartRequests = new Set<Request>();
  /** Requests that wait for a number of workers. */
  readonly workerWaits = new Map<Request, number>();

  readonly sessionsWithEvents: Session[] = [];
  readonly workersWithOrders: Worker[] = [];

  readonly history = new History();
  readonly keep: Keep = (value) => keepContents(this, value);
  readonly requests: Requests = new Requests((session, answer) => reply(this, session, answer));
  readonly coordination: Coordination = new Coordination(this.requests, this.keep);

  constructor(readonly workersMayJoin: boolean, public nextRun: number) {}
}
