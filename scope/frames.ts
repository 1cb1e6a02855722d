/** Reads the frames of a stack, and the files that they name. */
import { fileURLToPath, readFileSync } from "../wire/lazy_builtins.ts";
import { packageRoot } from "../wire/package_root.ts";
import { isPermitted } from "../wire/permissions.ts";

/** A place in a file. Lines and columns count from 1. */
export interface Place {
  /** A path, or a URL that is not a file's. */
  file: string;
  line: number;
  column: number;
}

/** The path of a `file:` URL. Anything else stays as it is. */
export function pathOf(file: string): string {
  return file.startsWith("file:") ? fileURLToPath(file) : file;
}

/** The text of a file, if it is there and may be read. */
export function readSource(file: string): string | undefined {
  try {
    return isPermitted({ name: "read", path: file }) ? readFileSync(file, "utf8") : undefined;
  } catch {
    return undefined;
  }
}

/** In a bundle, afar and its user are one file, and no frame can be told to be afar's. */
const root = packageRoot && pathOf(packageRoot);

/** Whether a file is part of afar. Its tests and examples are users like any other. */
export function isOwnFile(file: string): boolean {
  return root !== undefined && file.startsWith(root) &&
    /^(?:(?:client|cluster|dist|sandbox|scheduler|scope|wire|worker)[\\/]|mod\.[jt]s$)/.test(file.slice(root.length));
}

function placeOf(frame: string): Place | undefined {
  const match = /^\s*at (?:async )?(?:[^(]*? \((.+):(\d+):(\d+)\)|(.+):(\d+):(\d+))$/.exec(frame);
  if (!match) return undefined;
  const [file, line, column] = match.slice(match[1] ? 1 : 4);
  return { file: pathOf(file), line: Number(line), column: Number(column) };
}

function userFrames(site: Error | undefined): [frame: string, place: Place][] {
  return String(site?.stack ?? "").split("\n").flatMap((frame) => {
    const place = placeOf(frame);
    return place && !isOwnFile(place.file) && !/^(?:ext:|node:|bun:|internal:|native$)/.test(place.file)
      ? [[frame, place]]
      : [];
  });
}

/** The places in the user's code that led to a call, innermost first. */
export function callerPlaces(site: Error | undefined): Place[] {
  return userFrames(site).map(([, place]) => place);
}

/** The frames of a call, one to a line, without afar's own and the runtime's. Empty if tail calls left none. */
export function callerFrames(site: Error): string {
  return userFrames(site).map(([frame]) => frame).join("\n");
}
