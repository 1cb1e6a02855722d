import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "../../mod.ts";
import { eventually, failure, isBun, root, runScript, temporaryFolder, test } from "../harness.ts";
import { AfarProcess, runCommand, startServer, startWorker, statusOf, TOKEN } from "./processes.ts";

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
  await failure(afar.with({ name: "resize" }).get(() => Promise.reject(new RangeError("too wide"))));
  const [text, json, refused, taken] = await Promise.all([
    runCommand(["status", "--held"], { env }),
    runCommand(["status", "--json"], { env }),
    runCommand(["status", server.url]),
    runCommand(["serve", `--port=${server.port}`]),
  ]);
  assert.match(text.stdout, /^2 workers, 1 client[^]*\ngpu +running +0\/1 +1 .*GPU=1\n/);
  assert.match(text.stdout, /Recent errors:\n +resize: RangeError: too wide\n/);
  assert.match(server.stdout, isBun ? / bun --preload \S+ script.ts\nWatch it/ : / deno run -A script.ts\nWatch it/);
  assert.ok(text.stdout.includes(`value ${kept.key} on gpu`));
  assert.deepEqual(JSON.parse(json.stdout).workers.map(({ name }: { name: string }) => name), ["server", "gpu"]);
  assert.deepEqual([refused.code, /refused the token/.test(refused.stderr)], [1, true]);
  assert.deepEqual([taken.code, /port is in use/.test(taken.stderr)], [1, true]);
  server.signal("SIGTERM");
  assert.equal(await server.exited, 0);
  assert.match(server.stderr, /same port, with AFAR_TOKEN set/);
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

test("a waiting script says that its server is away, that it is back, and that it has another token", async () => {
  await using first = await startServer();
  using folder = temporaryFolder();
  const file = join(folder.path, "script.ts");
  writeFileSync(file, `import { afar } from ${JSON.stringify(join(root, "mod.ts"))}; await afar.get(() => 1);`);
  await using script = new AfarProcess([], { file, env: { AFAR_URL: first.url } });
  await eventually(async () => assert.equal((await statusOf(first.url)).clients, 1));
  await first.kill();
  await script.prints(/lost the connection to the cluster at \S+ Trying again for up to 60 s/);
  await using second = await startServer([`--port=${first.port}`]);
  await script.prints(/is back/);
  await second.kill();
  await using _third = await startServer([`--port=${first.port}`], { env: { AFAR_TOKEN: "another" } });
  assert.equal(await script.exited, 1);
  assert.match(script.stderr, /restarted with another token.*the same AFAR_TOKEN/);
});

if (!isBun) {
  test("a command that may not read AFAR_TOKEN names the permission", async () => {
    await using server = await startServer();
    const script = `import { main } from ${JSON.stringify(join(root, "cluster/cli/main.ts"))};
      await main(["status", "${server.url}"]);`;
    const { stderr } = await runScript(script, {
      flags: ["--allow-net=127.0.0.1", "--allow-read"],
      env: { AFAR_TOKEN: TOKEN },
    });
    assert.match(stderr, /ignoring AFAR_URL, AFAR_TOKEN.*\n.*may not read AFAR_TOKEN. Run Deno with --allow-env/);
  });
}
