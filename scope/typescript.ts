/** Reads TypeScript without the compiler, which takes most of a second to load. */
export { analyzeFile } from "./typescript_scopes.ts";
export { stripTypes } from "./typescript_strip.ts";
export { parseFile } from "./typescript_syntax.ts";
