import { counted } from "../../client/display/text.ts";
import { ClusterError } from "../../wire/errors.ts";
import type { ClusterStatus } from "../../wire/status.ts";
import { formatSize } from "../../wire/units.ts";
import { checkToken, parseAddress, type Target } from "../net/address.ts";
import { readTrustedCertificates, readVariable } from "../net/environment.ts";
import { explain } from "../net/explain.ts";
import { call } from "../net/http.ts";
import { type Flags, printable } from "./command.ts";
import { urlOf } from "./options.ts";

const STALL_MS = 10_000;
const LISTED_ERRORS = 5;

type Status = Omit<ClusterStatus, "errors"> & { errors: { name: string; title: string }[]; held?: string[] };

async function fetchStatus(target: Target, route: string): Promise<Status> {
  const { status, body } = await call(target, { method: "GET", route, stallMs: STALL_MS }).catch((error) => {
    throw new ClusterError(explain(target, "client", { error }));
  });
  try {
    const answer = JSON.parse(new TextDecoder().decode(body));
    if (status === 200 && Array.isArray(answer.workers)) return answer;
  } catch { /* It is no cluster, which is said below. */ }
  throw new ClusterError(explain(target, "client", { status }));
}

function columns(rows: string[][]): string[] {
  const widths = rows[0].map((_, at) => Math.max(...rows.map((row) => row[at].length)));
  return rows.map((row) => row.map((cell, at) => cell.padEnd(widths[at])).join("  ").trimEnd());
}

function describe({ clients, workers, actors, tasks, waits, errors, held }: Status): string[] {
  const section = (title: string, lines: string[]) =>
    lines.length > 0 ? ["", title, ...lines.map((line) => `  ${line}`)] : [];
  const rows = workers.map((worker) => [
    worker.name,
    worker.state,
    `${worker.busyThreads}/${worker.threads}`,
    String(worker.storedValues),
    `${formatSize(worker.storedBytes)} of ${formatSize(worker.memory)}`,
    formatSize(worker.spilledBytes),
    Object.entries(worker.resources).map(([name, amount]) => `${name}=${amount}`).join(","),
  ]);
  return [
    [counted(workers.length, "worker"), counted(clients, "client"), counted(actors, "actor")].join(", "),
    `Tasks: ${Object.entries(tasks).map(([state, count]) => `${count} ${state}`).join(", ")}`,
    "",
    ...rows.length > 0
      ? columns([["WORKER", "STATE", "BUSY", "VALUES", "STORED", "SPILLED", "RESOURCES"], ...rows])
      : ["Add a worker with 'afar join', or on Dask with 'dask worker'."],
    ...section("Waiting:", waits.map(({ reason, tasks }) => `${counted(tasks, "task")}, as ${reason}`)),
    ...section(
      "Recent errors:",
      errors.slice(-LISTED_ERRORS).map(({ name, title }) => `${name}: ${title}`),
    ),
    ...held ? section("Held:", held.length > 0 ? held : ["nothing"]) : [],
  ];
}

export async function run([url]: string[], flags: Flags): Promise<number> {
  const token = readVariable("AFAR_TOKEN");
  const target = {
    url: parseAddress(urlOf(url)),
    token: token && checkToken(token, "AFAR_TOKEN"),
    ca: readTrustedCertificates(),
  };
  const status = await fetchStatus(target, flags.held ? "api/status?held" : "api/status");
  console.log(flags.json ? JSON.stringify(status, undefined, 2) : describe(status).map(printable).join("\n"));
  return 0;
}
