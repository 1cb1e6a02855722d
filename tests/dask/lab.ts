/** Real Dask clusters on loopback. Each scheduler and worker is a process of its own. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { python } from "../needs.ts";

export interface DaskWorker {
  name: string;
  threads?: number;
  memory?: number;
  resources?: Record<string, number>;
  env?: Record<string, string>;
}

/** A task as Dask's scheduler has it. `group` and `inputs` are names as its dashboard shows them. */
export interface DaskTask {
  key: string;
  group: string;
  state: string;
  bytes: number;
  inputs: string[];
  error: string | null;
}

type Started<Data> = { pid: number; data: Data };

export class Lab {
  #process = spawn(python, ["-B", fileURLToPath(new URL("lab.py", import.meta.url))], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  #waiting: ((answer: never) => void)[] = [];

  constructor() {
    createInterface({ input: this.#process.stdout }).on("line", (line) => {
      const answer = JSON.parse(line);
      this.#waiting[answer.id](answer as never);
    });
  }

  start<Data>(order: object): Promise<Started<Data>> {
    return new Promise((resolve) => {
      this.#process.stdin.write(`${JSON.stringify({ id: this.#waiting.push(resolve) - 1, ...order })}\n`);
    });
  }

  /** With `certificate`, the path of a self-signed one and its key, the cluster speaks TLS. */
  async cluster(workers: DaskWorker[], certificate?: string): Promise<DaskCluster> {
    const cluster = new DaskCluster(this, await this.start({ role: "scheduler", certificate }), certificate);
    await Promise.all(workers.map((worker) => cluster.add(worker)));
    return cluster;
  }

  /** Ends every process that it started. */
  async close(): Promise<void> {
    this.#process.stdin.end();
    await once(this.#process, "close");
  }
}

export class DaskCluster {
  readonly address: string;
  readonly #lab: Lab;
  readonly #scheduler: number;
  readonly #workers = new Map<string, number>();

  constructor(lab: Lab, { pid, data }: Started<string>, readonly certificate?: string) {
    this.#lab = lab;
    this.#scheduler = pid;
    this.address = data;
  }

  async add({ name, threads = 1, memory = 0, resources = {}, env = {} }: DaskWorker): Promise<void> {
    const worker = { name, nthreads: threads, memory_limit: memory, resources };
    env = { AFAR_DASK_RUNTIME: process.execPath, ...env };
    const { address, certificate } = this;
    this.#workers.set(name, (await this.#lab.start({ role: "worker", address, certificate, worker, env })).pid);
  }

  async tasks(): Promise<DaskTask[]> {
    return (await this.#lab.start<DaskTask[]>({ role: "observer", address: this.address })).data;
  }

  /** The lab reaps its children only as it closes, so their ids stay theirs. */
  kill(worker: string): void {
    process.kill(this.#workers.get(worker)!, "SIGKILL");
  }

  killScheduler(): void {
    process.kill(this.#scheduler, "SIGKILL");
  }

  close(): void {
    for (const worker of this.#workers.keys()) this.kill(worker);
    this.killScheduler();
  }
}
