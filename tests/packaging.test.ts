/** Installs afar by each route into an empty folder. Each runtime tests its own routes. */
import { build, stop } from "esbuild";
import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import { join, relative } from "node:path";
import process from "node:process";
import { after } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { failure, isBun, root, test } from "./harness.ts";
import { skip } from "./needs.ts";
import { serveAsJsr } from "./packaging/jsr.ts";
import { Folder, LIBRARY, manifest, newProject, newRepository } from "./packaging/project.ts";

const runtime = process.execPath;
const RUN = isBun ? [runtime, "--preload", "@afar/core/register"] : [runtime, "run", "-A"];
const NPM_INSTALL = ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund"];
const INSTALL = isBun ? [runtime, "add"] : NPM_INSTALL;

const repository = await newRepository();
const gitUrl = `git+${pathToFileURL(repository.path)}`;
// Packing needs the tools that the checkout has installed.
symlinkSync(join(root, "node_modules"), join(repository.path, "node_modules"));

async function projectWith(install: string[], source: string): Promise<Folder> {
  const project = newProject();
  project.write("package.json", { type: "module" });
  await project.run([...install, source, LIBRARY]);
  return project;
}

let installed: Promise<Folder> | undefined;

function tarballProject(): Promise<Folder> {
  const tarball = join(repository.path, `afar-core-${manifest.version}.tgz`);
  return installed ??= repository.run(["npm", "pack", "--silent"]).then(() => projectWith(INSTALL, tarball));
}

after(async () => {
  repository[Symbol.dispose]();
  (await installed)?.[Symbol.dispose]();
});

/** Gives a folder with what `make` wrote to it, once the project that it was made from has been removed. */
async function withoutSources(make: (project: Folder, folder: string) => Promise<unknown>): Promise<Folder> {
  using project = newProject();
  const { path } = await tarballProject();
  await project.run(["cp", "-RL", join(path, "node_modules"), join(path, "package.json"), "."]);
  project.write("command.ts", 'import "@afar/core/cli";');
  const folder = new Folder();
  await make(project, folder.path);
  return folder;
}

test("the tarball runs blocks, libraries and the command", async () => {
  const project = await tarballProject();
  await project.checkProgram("library", [...RUN, "library.ts"]);
  const afar = isBun ? [runtime, "x", "--no-install", "--bun", "afar"] : [runtime, "run", "-A", "npm:@afar/core"];
  await project.checkCommand(afar, "library", [...RUN, "library.ts"]);
});

test("the tarball has types that TypeScript and Deno accept", async () => {
  const project = await tarballProject();
  const tsc = [runtime, join(root, "node_modules/typescript/bin/tsc"), "--noEmit", "--strict"];
  const target = ["--module", "nodenext", "--target", "es2022"];
  await project.run(isBun ? [...tsc, ...target, "typed.ts"] : [runtime, "check", "typed.ts"]);
});

test("the tarball's command runs on whichever runtime it finds, and says when it finds none", async () => {
  const project = await tarballProject();
  using path = new Folder();
  const version = () => project.run([join(project.path, "node_modules/.bin/afar"), "--version"], { PATH: path.path });
  assert.match((await failure(version)).message, /neither Bun nor Deno is on PATH/);
  symlinkSync(runtime, join(path.path, isBun ? "bun" : "deno"));
  assert.equal((await version()).stdout.split(" ")[1], manifest.version);
});

test(`a git URL installs with ${isBun ? "Bun" : "npm"}`, async () => {
  using project = await projectWith(INSTALL, gitUrl);
  await project.checkProgram("library", [...RUN, "library.ts"]);
  assert.match((await project.run(["node_modules/.bin/afar", "--version"])).stdout, /^afar \d/);
});

if (isBun) {
  test("a compiled program reads closures and starts threads, with its sources gone", async () => {
    using folder = await withoutSources(async (project, to) => {
      const options = JSON.stringify({ entrypoints: ["threads.ts"], minify: true, compile: { outfile: `${to}/app` } });
      project.write(
        "build.ts",
        `import { bundlerPlugin } from "@afar/core/register";
        await Bun.build({ ...${options}, plugins: [bundlerPlugin] });`,
      );
      await project.run([runtime, "build.ts"]);
      await project.run([runtime, "build", "--compile", "command.ts", "--outfile", `${to}/afar`]);
    });
    await folder.checkProgram("threads", ["./app"]);
    await folder.checkCommand(["./afar"], "threads", ["./app"]);
  });

  test("compiled without the plugin, a block takes its scope, and a closure's error names the plugin", async () => {
    using folder = await withoutSources((project, to) => {
      project.write(
        "plain.ts",
        `import { afar } from "@afar/core";
        const x = process.argv.length;
        console.log(await afar.get(() => x + 1, { x: 1 }));
        try { await afar.get(() => x + 1); } catch (error) { console.log(error.message); }`,
      );
      return project.run([runtime, "build", "--compile", "plain.ts", "--outfile", `${to}/app`]);
    });
    assert.match((await folder.run(["./app"])).stdout, /^2\n.*'x'.*bundlerPlugin/s);
  });
} else {
  test("JSR takes the package, and it runs from there under the least permissions, and from the cache alone", async () => {
    const { stderr } = await repository.run([runtime, "publish", "--dry-run", "--allow-dirty", "--no-check"]);
    const files = Array.from(stderr.matchAll(/^ +(file:\S+) \(/gm), ([, url]) => fileURLToPath(url));
    using jsr = await serveAsJsr(repository.path, files.map((file) => relative(repository.path, file)));
    using project = newProject({ JSR_URL: jsr.url });
    project.write("deno.json", { imports: { "@afar/core": "jsr:@afar/core", "simple-statistics": `npm:${LIBRARY}` } });
    const run = (...args: string[]) => [runtime, "run", "--quiet", "--no-prompt", ...args];
    await project.run([runtime, "install", "--quiet", "--entrypoint", "threads.ts"]);
    await project.checkProgram("threads", run("--allow-sys", "--cached-only", "threads.ts"));
    await project.checkProgram("library", run("--allow-sys", "--allow-read", "library.ts"));
    await project.checkCommand(run("-A", "jsr:@afar/core/cli"), "threads", run("-A", "threads.ts"));
  });

  test("a bundle reads closures and starts threads, with its sources gone", async () => {
    using folder = await withoutSources(async ({ path }, outdir) => {
      const entryPoints = ["threads.ts", "command.ts"];
      await build({
        absWorkingDir: path,
        entryPoints,
        outdir,
        bundle: true,
        format: "esm",
        platform: "node",
        logLevel: "error",
      });
      await stop();
    });
    await folder.checkProgram("threads", [runtime, "run", "--allow-sys", "threads.js"]);
    assert.match((await folder.run([...RUN, "command.js", "--version"])).stdout, /^afar \d/);
  });

  test("deno compile takes in QuickJS and the threads' code", async () => {
    using project = newProject();
    // Any executable will do as the runtime of a program that is not run.
    const compile = [runtime, "compile", "--no-check", "-o", join(project.path, "app"), join(root, "mod.ts")];
    const { stderr } = await project.run(compile, { DENORT_BIN: runtime });
    for (const file of ["quickjs", "sandbox_thread", "native_thread"]) assert.ok(stderr.includes(`${file}.json`), file);
  });

  const name = "a compiled program reads closures and starts threads, with its sources gone";
  if (process.env.AFAR_TEST_DENO_COMPILE !== "1") {
    skip(name, "deno compile downloads its runtime from dl.deno.land; set AFAR_TEST_DENO_COMPILE=1 to let it");
  } else {
    test(name, async () => {
      using folder = await withoutSources(async (project, to) => {
        await project.run([runtime, "compile", "-A", "--no-check", "-o", `${to}/app`, "threads.ts"]);
        await project.run([runtime, "compile", "-A", "--no-check", "-o", `${to}/afar`, "command.ts"]);
      });
      await folder.checkProgram("threads", ["./app"]);
      await folder.checkCommand(["./afar"], "threads", ["./app"]);
    });
  }
}
