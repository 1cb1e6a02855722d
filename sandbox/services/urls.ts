import { fileURLToPath, pathToFileURL } from "node:url";
import { limits } from "../../wire/limits.ts";
import { asOneOf, asString } from "./arguments.ts";
import type { Service } from "./service.ts";

const settable = [
  "href",
  "protocol",
  "username",
  "password",
  "host",
  "hostname",
  "port",
  "pathname",
  "search",
  "hash",
] as const;

const asUrl = (value: unknown) => asString(value, "URL", limits.urlCharacters);
const partsOf = (url: URL) => Object.fromEntries([...settable, "origin" as const].map((part) => [part, url[part]]));

export const urlServices: Record<string, Service> = {
  /** Gives `null` for what is no URL. */
  parseUrl(_context, input, base) {
    const url = base === null ? URL.parse(asUrl(input)) : URL.parse(asUrl(input), asUrl(base));
    return url && partsOf(url);
  },
  changeUrl(_context, href, part, value) {
    const url = new URL(asUrl(href));
    url[asOneOf(part, "part", settable)] = asUrl(value);
    return partsOf(url);
  },
  fileUrlToPath: (_context, url) => fileURLToPath(asUrl(url)),
  pathToFileUrl: (_context, path) => pathToFileURL(asString(path, "path", limits.pathCharacters)).href,
};
