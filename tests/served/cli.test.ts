import assert from "node:assert/strict";
import { connect } from "../../mod.ts";
import { runScript, test } from "../harness.ts";
import { runCommand, startServer, startWorker } from "./processes.ts";

test("help and version go to stdout, and a wrong command line exits with 2 and says what was meant", async () => {
  const cases: [string, number, RegExp][] = [
    ["--help", 0, /serve[^]*join[^]*status[^]*retire[^]*AFAR_TOKEN/],
    ["join --help", 0, /--allow-read\[=PATH/],
    ["--version", 0, /^afar \d+\.\d+\.\d+/],
    ["serv", 2, /Did you mean 'serve'/],
    ["serve --prot 1", 2, /Did you mean --port/],
    ["serve --allow-read /data", 2, /join the two with '='/],
    ["join --memory lots", 2, /512MB/],
    ["join --allow-net 127.0.0.1:1", 2, /join the two with '='. If it is the cluster's URL, put it first/],
    ["join --token=secret", 2, /Unknown flag --token. Set AFAR_TOKEN/],
    ["join -A", 2, /Unknown flag -A.\n/],
    ["join --memory 4", 2, /such as 4GB/],
    ["serve --port 0 --lost-after 60", 2, /such as 60s/],
    ["serve --port 0 --threads 0 --allow-read=/data", 2, /Give it to 'afar join'/],
    ["join --advertise localhost:8791", 2, /such as https:..localhost:8791/],
    ["status /127.0.0.1:1", 2, /as a cluster's address/],
    ["retire", 2, /NAME is missing/],
  ];
  await Promise.all(cases.map(async ([line, expected, pattern]) => {
    const { code, stdout, stderr } = await runCommand(line.split(" "));
    assert.equal(code, expected, line);
    assert.match(expected === 0 ? stdout : stderr, pattern);
  }));
});

test("serve makes a token and prints the line to join with, status shows the result, and SIGTERM ends both", async () => {
  await using server = await startServer(["--threads=1"], { env: { AFAR_TOKEN: "" } });
  const token = await server.prints(/AFAR_TOKEN=(\w+) afar join http/);
  const env = { AFAR_TOKEN: token, AFAR_URL: server.url };
  await using worker = await startWorker(`127.0.0.1:${server.port}/`, "gpu", ["--resources", "GPU=1"], { env });
  await using afar = await connect(server.url, { token });
  const kept = afar.with({ resources: { GPU: 1 } }).run(() => "kept");
  await kept.wait();
  const [text, json, refused, taken] = await Promise.all([
    runCommand(["status", "--held"], { env }),
    runCommand(["status", "--json"], { env }),
    runCommand(["status", server.url]),
    runCommand(["serve", `--port=${server.port}`]),
  ]);
  assert.match(text.stdout, /^2 workers, 1 client[^]*\ngpu +running +0\/1 +1 .*GPU=1\n/);
  assert.ok(text.stdout.includes(`value ${kept.key} on gpu`));
  assert.deepEqual(JSON.parse(json.stdout).workers.map(({ name }: { name: string }) => name), ["server", "gpu"]);
  assert.deepEqual([refused.code, /refused the token/.test(refused.stderr)], [1, true]);
  assert.deepEqual([taken.code, /port is in use/.test(taken.stderr)], [1, true]);
  server.signal("SIGTERM");
  assert.equal(await server.exited, 0);
  await worker.prints(/Lost the connection/);
  worker.signal("SIGTERM");
  assert.equal(await worker.exited, 0);
  assert.ok(!(server.stderr + worker.stderr).includes(token));
});

test("a script with a wrong AFAR_TOKEN fails, and says so", async () => {
  await using server = await startServer();
  const script = 'import { afar } from "@afar/core"; await afar.get(() => 1);';
  const { code, stderr } = await runScript(script, { env: { AFAR_URL: server.url, AFAR_TOKEN: "wrong" } });
  assert.equal(code, 1);
  assert.match(stderr, /refused the token/);
});
