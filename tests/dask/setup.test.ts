/** Each thing that can be missing gives one message, with the fix. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { after } from "node:test";
import { connect } from "../../mod.ts";
import { failure, temporaryFolder } from "../harness.ts";
import { needs, python } from "../needs.ts";
import { AfarProcess, runCommand, TOKEN } from "../served/processes.ts";
import { Lab } from "./lab.ts";

const test = needs("dask");
let lab: Lab | undefined;
const clusterOf = (env?: Record<string, string>) => (lab ??= new Lab()).cluster(env ? [{ name: "w", env }] : []);

after(() => lab?.close());

async function assertRefused(address: string, interpreter: string, message: RegExp): Promise<void> {
  const { code, stdout, stderr } = await runCommand(["serve", "--port=0", "--dask", address, "--python", interpreter]);
  assert.match(stderr, message);
  assert.deepEqual([code, stdout, stderr.trim().split("\n").length], [1, "", 1]);
}

test("with no Python, or no distributed, it says what to install", async () => {
  using folder = temporaryFolder();
  const { address } = await clusterOf();
  await assertRefused(address, `${folder.path}/none`, /Python could not be started with .*none.*Install Python 3/);
  writeFileSync(`${folder.path}/bare`, `#!/bin/sh\nexec ${python} -S "$@"\n`, { mode: 0o755 });
  await assertRefused(address, `${folder.path}/bare`, /cannot import 'distributed'.*pip install distributed.*--python/);
});

test("another version of Python is refused before Dask is sent any of its bytecode", async () => {
  using folder = temporaryFolder();
  const { address } = await clusterOf({});
  writeFileSync(
    `${folder.path}/sitecustomize.py`,
    'import distributed.versions\ndistributed.versions.get_system_info = lambda: {"python": "3.7.1.final.0"}',
  );
  writeFileSync(`${folder.path}/old`, `#!/bin/sh\nPYTHONPATH=${folder.path} exec ${python} "$@"\n`, { mode: 0o755 });
  await assertRefused(address, `${folder.path}/old`, /is Python 3\.7, and Dask's scheduler has 3\.\d+\. Give --python/);
});

needs("dask", "openssl")("tasks run on a cluster with TLS, whose workers have no client's certificate", async () => {
  using folder = temporaryFolder();
  const pem = `${folder.path}/dask.pem`;
  const request = "req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=dask -keyout - -out -";
  writeFileSync(pem, execFileSync("openssl", request.split(" "), { stdio: "pipe" }));
  const { address } = await (lab ??= new Lab()).cluster([{ name: "w" }], pem);
  assert.match(address, /^tls:/);
  const env = { DASK_DISTRIBUTED__COMM__TLS__CA_FILE: pem, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: pem };
  await using server = new AfarProcess(["serve", "--port=0", "--dask", address, "--python", python], { env });
  await using afar = await connect(await server.prints(/^(http:\S+)\n/), { token: TOKEN });
  assert.equal(await afar.get(() => 6 * 7), 42);
});

test("with no runtime or no afar on a worker, it names the worker and the variable to set", async () => {
  using folder = temporaryFolder();
  writeFileSync(`${folder.path}/broken.ts`, 'import "./absent.ts";');
  const cases = [
    [{ AFAR_DASK_RUNTIME: "", PATH: "" }, /worker 'w', as it has no Deno or Bun.*AFAR_DASK_RUNTIME/],
    [{ AFAR_DASK_EXECUTOR: `${folder.path}/absent.ts` }, /worker 'w', as it has no .*absent\.ts.*AFAR_DASK_EXECUTOR/],
    [{ AFAR_DASK_EXECUTOR: `${folder.path}/broken.ts` }, /worker 'w'.*did not start.*absent\.ts.*AFAR_DASK_EXECUTOR/],
  ];
  await Promise.all(
    cases.map(async ([env, message]) => assertRefused((await clusterOf(env)).address, python, message)),
  );
});

test("losing the scheduler fails clients' work and the server, and no server starts without one", async () => {
  const dask = await clusterOf();
  await using server = new AfarProcess(["serve", "--port=0", "--dask", dask.address, "--python", python]);
  await using afar = await connect(await server.prints(/^(http:\S+)\n/), { token: TOKEN });
  const waiting = failure(afar.variable("never").get());
  await afar.cluster.workers();
  dask.killScheduler();
  await assertRefused(dask.address, python, /Cannot reach a Dask scheduler at tcp:.*Start one with 'dask scheduler'/);
  assert.match((await waiting).message, /Lost the Dask scheduler/);
  assert.equal(await server.exited, 1);
  assert.match(server.stderr, /Lost the Dask scheduler at tcp:.*Start 'afar serve' again/);
});

test("flags that mean nothing on Dask are refused", async () => {
  const { address } = await clusterOf();
  const { code, stderr } = await runCommand(["serve", "--dask", address, "--threads=2"]);
  assert.equal(code, 2);
  assert.match(stderr, /Cannot use --threads with --dask/);
});
