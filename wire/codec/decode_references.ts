/** Resolves what is named rather than sent: symbols, built-ins and imports. */
import { AfarError, errorOf, type Fault } from "../errors.ts";
import type { Library } from "../library.ts";
import { type Decoder, malformed } from "./decode.ts";
import type { ImportRecord, Shell, Special } from "./graph.ts";
import { isHarmless, resolvePath } from "./intrinsics.ts";
import { decodedImports, importers, type ImportSource } from "./realm.ts";

/** A harmless stand-in that prints like the real thing. */
export function sketch(of: string, name: string): unknown {
  if (of === "symbol") return Symbol(String(name));
  return Object.defineProperty(of === "class" ? class {} : function () {}, "name", { value: String(name) });
}

/** Marks a node as code that may not run here. */
export function refuseCode(decoder: Decoder, node: number, name: string): unknown {
  const what = typeof name === "string" && name ? `'${name.slice(0, 100)}'` : "a function";
  decoder.refused.set(
    node,
    decoder.isHostile
      ? `${what} is code from a sandbox, which never runs outside one. Return data, or use it in a later sandboxed block.`
      : `${what} is code from another client or task. Use it in a block, or return data.`,
  );
  return sketch("function", name);
}

function sourceOf(decoder: Decoder, { specifier, importer, file, dependency, inline }: ImportRecord): ImportSource {
  const { nodes, options } = decoder;
  // Taken now, as an actor may import it long after this call's inputs are gone.
  const sent = (dependency === undefined ? nodes[inline!] : options.dependency?.(dependency)) as
    | Library
    | Fault
    | undefined;
  const library = () => {
    if (sent && "message" in sent) throw errorOf(sent);
    return sent;
  };
  return { specifier, importer, file, library };
}

function makeImport(decoder: Decoder, special: Special & { kind: "import" }): unknown {
  const { realm } = decoder.options;
  const known = realm.identities.find(special.id);
  if (known) return known;
  if (!decoder.mayRevive) return refuseCode(decoder, special.at, String(special.specifier));
  // The library's own nodes are linked before their turn, as it must load before anything can link to its exports.
  if (special.inline !== undefined) decoder.parts.order().linkFrom(decoder, special.inline);
  const source = sourceOf(decoder, special);
  let value: unknown = realm.importNow(source);
  for (const key of special.path) value = (value as Shell | undefined)?.[key];
  if (value === undefined) {
    throw new AfarError(
      `The copy of '${special.specifier}' that runs on the worker has no '${
        special.path.join(".").replace(/^default\./, "")
      }'. ` +
        (realm.kind === "sandbox"
          ? 'If it needs the host, use isolation: "native".'
          : "Install the same version there."),
    );
  }
  if (Object(value) === value) {
    const { specifier, importer, file, path } = special;
    realm.identities.remember(special.id, value as object);
    const library = realm.kind === "sandbox" ? source.library() : undefined;
    decodedImports.set(value as object, { specifier, importer, file: file!, path, library });
  }
  return value;
}

function makeImporter(decoder: Decoder, records: ImportRecord[]): unknown {
  const { realm } = decoder.options;
  const sources = records.map((record) => sourceOf(decoder, record));
  const load = async (given: unknown) => {
    const specifier = String(given);
    const unlisted = { specifier, importer: sources[0]?.importer ?? "", library: () => undefined };
    return await realm.importLater(sources.find((source) => source.specifier === specifier) ?? unlisted);
  };
  importers.set(load, sources);
  return load;
}

export function makeReference(decoder: Decoder, special: Special): unknown {
  switch (special.kind) {
    case "symbol": {
      // Where an engine lacks one, such as `Symbol.metadata`, compilers' helpers use the registered one of that name.
      const symbol = special.wellKnown
        ? (Symbol as unknown as Shell)[special.key] ?? Symbol.for(`Symbol.${special.key}`)
        : Symbol.for(special.key);
      if (typeof symbol !== "symbol") throw malformed();
      return symbol;
    }
    case "intrinsic": {
      const { path } = special;
      if (!Array.isArray(path) || !path.every((key) => typeof key === "string")) throw malformed();
      if (!decoder.mayRevive && !isHarmless(path)) return refuseCode(decoder, special.at, path.join("."));
      const value = resolvePath(path);
      if (value === undefined) throw new AfarError(`The worker has no built-in ${path.join(".")}.`);
      return value;
    }
    case "prototype": {
      const Class = decoder.nodes[decoder.checked(special.of)];
      if (typeof Class !== "function") throw malformed();
      return decoder.isHostile ? refuseCode(decoder, special.at, `${Class.name}.prototype`) : Class.prototype;
    }
    case "import":
      return makeImport(decoder, special);
    case "importer":
      return decoder.mayRevive ? makeImporter(decoder, special.imports) : refuseCode(decoder, special.at, "import");
    case "sketch":
      return sketch(special.of, special.name);
    default:
      throw malformed();
  }
}
