import { lacks } from "../web/lacks.ts";
import promises from "./fs_promises.ts";

const fs: Record<string, unknown> = {
  promises,
  constants: promises.constants,
  existsSync: lacks("fs.existsSync", "access of node:fs/promises"),
  createReadStream: lacks("fs.createReadStream", "open of node:fs/promises, then read() or readLines()"),
  createWriteStream: lacks("fs.createWriteStream", "open of node:fs/promises, then write()"),
};

for (const name of [...Object.keys(promises), "read", "write", "close", "fstat"]) {
  if (name in fs) continue;
  for (const form of [name, `${name}Sync`]) fs[form] = lacks(`fs.${form}`, 'node:fs/promises, or isolation: "native"');
}

export default fs;
