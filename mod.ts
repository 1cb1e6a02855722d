/**
 * Runs ordinary closures somewhere else: in QuickJS sandboxes on worker threads, or on other hosts.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * const limit = 1_000;
 * const squares = afar.run(() => Array.from({ length: limit }, (_, i) => i * i)); // stays on a worker
 * console.log(await afar.get(async () => (await squares).reduce((a, b) => a + b)));
 * ```
 *
 * @module
 */
import "./client/display/looks.ts";

export type { Afar } from "./client/afar.ts";
export { asCompleted, type Completions } from "./client/as_completed.ts";
export type { Cluster } from "./client/cluster_view.ts";
export type { Channel, ClusterEvent, Lease, Queue, Semaphore, Variable } from "./client/coordination.ts";
export type { Futures } from "./client/display/futures_in.ts";
export { progress } from "./client/display/progress.ts";
export { type PendingTaskGraph, type TaskGraph, visualize } from "./client/display/visualize.ts";
export type { Future } from "./client/future.ts";
export type { FutureStatus } from "./client/hold.ts";
export type { MapStreamOptions } from "./client/map_stream.ts";
export type { AfarOptions, OutputHandler, Variables } from "./client/options.ts";
export type { WaitOptions } from "./client/requests.ts";
export type { Trace, TraceEvent } from "./client/trace.ts";
export type { Actor, Argument, Arguments, Block, BlockResult, Gathered } from "./client/types.ts";
export { afar } from "./cluster/default_afar.ts";
export { localCluster, type LocalClusterOptions } from "./cluster/local.ts";
export { connect, type ConnectOptions } from "./cluster/remote/connect.ts";
export type { WorkerOptions } from "./cluster/worker_offer.ts";
export { innerscope } from "./scope/innerscope.ts";
export type { Scope } from "./scope/innerscope/scope.ts";
export type { ScopedFunction } from "./scope/innerscope/scoped_function.ts";
export type { Caller, Mapping, Scoped, ScopedFunctionOptions } from "./scope/innerscope/types.ts";
export type { GraphNode } from "./wire/client_messages.ts";
export type { TypeCodec } from "./wire/codec/realm.ts";
export { currentTask, type TaskInfo } from "./wire/current_task.ts";
export {
  ActorLostError,
  AfarError,
  CancelledError,
  ClusterError,
  LimitError,
  MemoryLimitError,
  MissingBindingError,
  NotSerializableError,
  PermissionError,
  TaskTimeoutError,
  WorkerLostError,
} from "./wire/errors.ts";
export { registerType } from "./wire/register_type.ts";
export type { Allow, StoryEntry, WorkerInfo } from "./wire/tasks.ts";
