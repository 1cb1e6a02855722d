import type { WorkerStatus } from "../../../wire/status.ts";
import { formatSize } from "../../../wire/units.ts";
import { byId, liveList, make, type Row, setShare, setText } from "./dom.ts";
import { dotted, plural } from "./format.ts";

/** The share of its memory past which a worker's bar warns. */
const NEARLY_FULL = 0.8;

export const inMemory = ({ storedBytes, spilledBytes }: WorkerStatus): number =>
  Math.max(0, storedBytes - spilledBytes);

function workerRow({ name }: WorkerStatus): Row<WorkerStatus> {
  const [label, state, details, threads, memory] = ["name", "badge", "details", "count", "count"].map((kind) =>
    make("span", kind)
  );
  const [busy, held, spilled] = ["busy", "held", "spilled"].map((kind) => make("i", kind));
  label.textContent = label.title = name;
  return {
    element: make(
      "li",
      "",
      make("div", "label", label, state, details),
      make("div", "gauge", make("div", "meter", busy), threads),
      make("div", "gauge", make("div", "meter", held, spilled), memory),
    ),
    update(worker) {
      const { spilledBytes } = worker;
      const heldBytes = inMemory(worker);
      const scale = Math.max(worker.memory, worker.storedBytes);
      const resources = Object.entries(worker.resources).map(([resource, amount]) =>
        `${resource} ${Object.hasOwn(worker.usedResources, resource) ? worker.usedResources[resource] : 0}/${amount}`
      );
      const actors = worker.actors > 0 && plural(worker.actors, "actor");
      setText(state, worker.state === "running" ? "" : worker.state);
      setText(details, dotted(plural(worker.storedValues, "value"), actors, ...resources));
      setShare(busy, worker.busyThreads, worker.threads);
      setText(threads, `${worker.busyThreads} of ${plural(worker.threads, "thread")}`);
      setShare(held, heldBytes, scale);
      setShare(spilled, spilledBytes, scale);
      held.classList.toggle("is-high", heldBytes > NEARLY_FULL * worker.memory);
      const spill = spilledBytes > 0 && `${formatSize(spilledBytes)} spilled`;
      setText(memory, dotted(`${formatSize(heldBytes)} of ${formatSize(worker.memory)}`, spill));
    },
  };
}

export const showWorkers = liveList(byId("workers"), ({ name }: WorkerStatus) => name, workerRow);
