/** A user's project in an empty folder, and the checks that every way of installing afar must pass. */
import assert from "node:assert/strict";
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { root, temporaryFolder } from "../harness.ts";

export const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
export const LIBRARY = `simple-statistics@${manifest.devDependencies["simple-statistics"]}`;

const TIMEOUT_MS = 110_000;

/** What each program in fixtures/packaging prints. Each imports the one before it. */
const OUTPUT = {
  first: "332833500\n",
  threads: "332833500\n332833501\n332833502\n",
  library: "332833500\n332833501\n332833502\n2\n3\n",
};

type Program = keyof typeof OUTPUT;
type Env = Record<string, string>;

/** A temporary folder in which commands run. */
export class Folder {
  readonly #folder = temporaryFolder();
  readonly path: string = this.#folder.path;

  constructor(readonly env: Env = {}) {}

  write(file: string, content: string | object): void {
    writeFileSync(join(this.path, file), typeof content === "string" ? content : JSON.stringify(content));
  }

  #options(env: Env) {
    return { cwd: this.path, env: { ...process.env, NO_COLOR: "1", ...this.env, ...env }, timeout: TIMEOUT_MS };
  }

  /** Rejects, with what the command printed, unless it succeeds. */
  async run([command, ...args]: string[], env: Env = {}): Promise<{ stdout: string; stderr: string }> {
    try {
      return await promisify(execFile)(command, args, this.#options(env));
    } catch (error) {
      const { message, stdout } = error as Error & { stdout: string };
      throw new Error(`${message}\n${stdout}`);
    }
  }

  async checkProgram(program: Program, command: string[], env: Env = {}): Promise<void> {
    assert.equal((await this.run(command, env)).stdout, OUTPUT[program]);
  }

  /** Checks that `afar` serves a cluster, with native threads in a process of their own, that runs the program. */
  async checkCommand([afar, ...args]: string[], program: Program, command: string[]): Promise<void> {
    const env = { AFAR_TOKEN: "a-token-for-the-packaging-tests" };
    const flags = ["serve", "--port=0", "--threads=1", "--allow-native"];
    const server = spawn(afar, [...args, ...flags], { ...this.#options(env), stdio: ["ignore", "pipe", "pipe"] });
    const closed = once(server, "close");
    let log = "";
    server.stderr.on("data", (text) => log += text);
    try {
      const [url] = await Promise.race([once(createInterface(server.stdout), "line"), closed]);
      assert.match(String(url), /^http:\/\/127\.0\.0\.1:/, log);
      await this.checkProgram(program, command, { ...env, AFAR_URL: url });
    } finally {
      server.kill();
      await closed;
    }
  }

  [Symbol.dispose](): void {
    this.#folder[Symbol.dispose]();
  }
}

/** A folder with a user's programs, and with nothing installed. */
export function newProject(env?: Env): Folder {
  const project = new Folder(env);
  cpSync(join(root, "tests/fixtures/packaging"), project.path, { recursive: true });
  return project;
}

/** A git repository whose one commit has the files of this checkout as they are now. */
export async function newRepository(): Promise<Folder> {
  const repository = new Folder();
  const files = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], { cwd: root });
  for (const file of String(files).split("\0")) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(repository.path, file));
  }
  const git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
  for (const step of [["init"], ["add", "."], ["commit", "-qm", "afar"]]) await repository.run([...git, ...step]);
  return repository;
}
