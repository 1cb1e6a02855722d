import type { ClusterStatus, WorkerStatus } from "../../wire/status.ts";

type Sample = [labels: Record<string, string>, value: number];

const escape = (text: string): string => text.toWellFormed().replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n");

function family(name: string, help: string, samples: Sample[] | number): string {
  const lines = (typeof samples === "number" ? [[{}, samples] as Sample] : samples).map(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escape(text)}"`);
    return `afar_${name}${pairs.length > 0 ? `{${pairs}}` : ""} ${value}\n`;
  });
  const type = name.endsWith("_total") ? "counter" : "gauge";
  return `# HELP afar_${name} ${help}\n# TYPE afar_${name} ${type}\n${lines.join("")}`;
}

/** In Prometheus's text format. Tasks' names are no labels, as clients can make up any number of them. */
export function metricsOf(status: ClusterStatus): string {
  const { tasks, workers } = status;
  const byState = (label: string, states: (keyof typeof tasks)[]) =>
    states.map((state): Sample => [{ [label]: state }, tasks[state]]);
  const byWorker = (read: (worker: WorkerStatus) => number) =>
    workers.map((worker): Sample => [{ worker: worker.name }, read(worker)]);
  return [
    family("clients", "Clients that are connected.", status.clients),
    family("workers", "Workers that have joined.", workers.length),
    family("actors", "Actors that are alive.", status.actors),
    family("known_tasks", "Tasks and values that the scheduler knows.", status.knownTasks),
    family("tasks", "Unfinished tasks by state.", byState("state", ["deferred", "waiting", "ready", "running"])),
    family("tasks_ended_total", "Tasks that have ended.", byState("outcome", ["finished", "failed", "cancelled"])),
    family("transferred_bytes_total", "Bytes that workers have copied from each other.", status.transferredBytes),
    family("worker_threads", "Threads that a worker has.", byWorker((worker) => worker.threads)),
    family("worker_busy_threads", "Threads that have a task to run.", byWorker((worker) => worker.busyThreads)),
    family("worker_memory_bytes", "What a worker's store may keep in memory.", byWorker((worker) => worker.memory)),
    family("worker_stored_values", "Values in a worker's store.", byWorker((worker) => worker.storedValues)),
    family("worker_stored_bytes", "Bytes in a worker's store.", byWorker((worker) => worker.storedBytes)),
    family("worker_spilled_bytes", "Stored bytes that are on disk alone.", byWorker((worker) => worker.spilledBytes)),
    family("worker_paused", "1 while a worker waits for memory.", byWorker(({ state }) => Number(state === "paused"))),
  ].join("");
}
