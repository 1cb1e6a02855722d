/** How futures, actors and clusters show themselves. Loading it teaches their classes, which sandboxes have without. */
import { JUPYTER_DISPLAY, type Renderings } from "../../wire/display.ts";
import { INSPECT } from "../../wire/summary.ts";
import type { WorkerInfo } from "../../wire/tasks.ts";
import { formatSize } from "../../wire/units.ts";
import { type ActorLink, actorLooks } from "../actor.ts";
import { Afar, submitters } from "../afar.ts";
import { type Cluster, ClusterView } from "../cluster_view.ts";
import { type Binding, bindingOf, HeldFuture } from "../future.ts";
import { portableOptions } from "../options.ts";
import { bar, card, code, faint, markup, preformatted, statusColours, table } from "./markup.ts";
import { counted, errorText, label } from "./text.ts";

const LISTED_WORKERS = 50;

function stateOf({ hold }: Binding): string {
  if (hold.isReleased) return "released";
  return hold.status === "pending" && hold.progress ? `pending ${Math.floor(100 * hold.progress)}%` : hold.status;
}

const nameOf = ({ hold }: Binding) => label(hold.part?.name ?? hold.origin.name);
const keyOf = ({ session, hold }: Binding) => label(session.keyOf(hold));
const futureText = (binding: Binding) => `Future <${stateOf(binding)}> ${nameOf(binding)} ${keyOf(binding)}`;

function cardOf(kind: string, binding: Binding, state: string, more: string | undefined): string {
  const colour = statusColours[binding.hold.isReleased ? "cancelled" : binding.hold.status];
  const title = markup`${faint(kind)} <b>${code(nameOf(binding))}</b>`;
  const status = markup`<span style="color:${colour};margin:0 12px">● ${state}</span>`;
  return card(colour, [title, status, faint(code(keyOf(binding))), more && preformatted(more)]).source;
}

const resourcesOf = ({ resources }: WorkerInfo) =>
  label(Object.entries(resources).map(([name, amount]) => `${name}=${amount}`).join(" "));

async function showCluster(cluster: Cluster, options = ""): Promise<Renderings> {
  const workers = await cluster.workers();
  const sum = (field: "threads" | "memory") => workers.reduce((total, worker) => total + worker[field], 0);
  const size = `${counted(workers.length, "worker")}, ${counted(sum("threads"), "thread")}, ${
    formatSize(sum("memory"))
  }`;
  const listed = workers.slice(0, LISTED_WORKERS);
  const memoryOf = ({ storedBytes, memory }: WorkerInfo) => `${formatSize(storedBytes)} of ${formatSize(memory)}`;
  const rows = listed.map((worker) => [
    code(label(worker.name, 40)),
    worker.threads,
    worker.storedValues,
    markup`${bar([[worker.storedBytes / worker.memory, statusColours.pending]], 80)} ${memoryOf(worker)}`,
    formatSize(worker.spilledBytes),
    code(resourcesOf(worker)),
  ]);
  const lines = listed.map((worker) =>
    `  ${label(worker.name)}: ${counted(worker.threads, "thread")}, ${memoryOf(worker)} ${resourcesOf(worker)}`
      .trimEnd()
  );
  const headings = ["Worker", "Threads", "Values", "Memory", "Spilled", "Resources"];
  return {
    "text/plain": [`Cluster of ${size} ${options}`.trimEnd(), ...lines].join("\n"),
    "text/html": card(statusColours.pending, [
      markup`<div><b>Cluster</b> ${faint(size)} ${faint(code(options))}</div>`,
      rows.length > 0 && table(rows, [1, 2, 4], headings),
    ]).source,
  };
}

/** Variables are the user's own, and may be secrets, so only their presence is shown. */
function optionsOf(afar: Afar): string {
  const { settings } = submitters.get(afar)!;
  const parts = Object.entries({ ...portableOptions(settings), where: settings.where, key: settings.key })
    .flatMap(([name, value]) => value === undefined ? [] : [`${name}: ${label(JSON.stringify(value))}`]);
  if (settings.scopes) parts.push("scope: …");
  if (settings.data) parts.push("data: …");
  return parts.length > 0 ? `{ ${parts.join(", ")} }` : "";
}

Object.assign(HeldFuture.prototype, {
  [INSPECT](this: HeldFuture): string {
    return futureText(bindingOf(this)!);
  },
  [JUPYTER_DISPLAY](this: HeldFuture): Renderings {
    const binding = bindingOf(this)!;
    const html = cardOf("Future", binding, stateOf(binding), errorText(binding));
    return { "text/plain": futureText(binding), "text/html": html };
  },
});

function actorText({ shape, hold, submitter: { session } }: ActorLink): string {
  return `Actor ${label(shape.name)} ${keyOf({ session, hold })}`;
}

actorLooks.set(INSPECT, actorText).set(JUPYTER_DISPLAY, (link): Renderings => {
  const { shape, hold, submitter: { session } } = link;
  const binding = { session, hold };
  const state = hold.status === "finished" && !hold.isReleased ? "started" : stateOf(binding);
  const methods = label(shape.methods.map((name) => `${name}()`).join(", "));
  return { "text/plain": actorText(link), "text/html": cardOf("Actor", binding, state, errorText(binding) ?? methods) };
});

Object.assign(ClusterView.prototype, {
  [INSPECT]: (): string => "Cluster { await its workers() to list them }",
  [JUPYTER_DISPLAY](this: Cluster): Promise<Renderings> {
    return showCluster(this);
  },
});

Object.assign(Afar.prototype, {
  [INSPECT](this: Afar): string {
    return `Afar ${submitters.get(this)!.session.ended ? "<closed> " : ""}${optionsOf(this) || "{}"}`;
  },
  [JUPYTER_DISPLAY](this: Afar): Renderings | Promise<Renderings> {
    if (submitters.get(this)!.session.ended) return { "text/plain": "Afar <closed>" };
    return showCluster(this.cluster, optionsOf(this));
  },
});
