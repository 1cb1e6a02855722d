/** Where afar's own files are: in a checkout, on JSR, in the npm package, or nowhere, once a bundler has taken them in. */
const { url } = import.meta;

/** The npm package has JavaScript in dist/, since Deno runs no TypeScript from node_modules. */
const isDist = /\/dist\/afar-[\w-]+\.js$/.test(url);

/** The URL of the package's folder. There is none in a user's bundle. */
export const packageRoot: string | undefined = isDist || url.endsWith("/wire/package_root.ts")
  ? new URL("..", url).href
  : undefined;

/** `deno compile` keeps only the modules that an import leads to. */
const isCompiled = (globalThis as { Deno?: { build: { standalone: boolean } } }).Deno?.build.standalone;

/** The URL of the main module of a thread or a process, given the path of its source, if it is there to be run. */
export function mainModuleUrl(path: string): URL | undefined {
  if (!packageRoot || isCompiled) return undefined;
  return new URL(isDist ? path.replace(/^.*\/(\w+)\.ts$/, "dist/$1.js") : path, packageRoot);
}
