import { closest } from "fastest-levenshtein";
import manifest from "../../deno.json" with { type: "json" };
import { AfarError } from "../../wire/errors.ts";
import { PROTOCOL } from "../../wire/link_messages.ts";
import { isPermitted } from "../../wire/permissions.ts";
import { type Command, parseArguments, SUPERVISED, UsageError } from "./command.ts";
import { commands } from "./commands.ts";

const variables = [
  ["AFAR_URL", "the cluster, where no URL is given (default: http://127.0.0.1:8790)"],
  ["AFAR_TOKEN", "admits clients; without it, serve makes one and prints it"],
  ["AFAR_JOIN_TOKEN", "admits workers (default: AFAR_TOKEN)"],
  ["AFAR_TLS_CA", "a PEM file of certificates to trust in place of the system's"],
];

function table(title: string, rows: string[][]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return `\n${title}:\n${rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}\n`).join("")}`;
}

function overview(): string {
  const rows = Object.entries(commands).map(([name, { operands, summary }]) => [`${name} ${operands}`, summary]);
  return `Usage: afar COMMAND [flags]\n${table("Commands", rows)}${table("Environment", variables)}\n` +
    "'afar COMMAND --help' lists a command's flags, and 'afar --version' gives the version.";
}

function helpFor(name: string, { operands, summary, flags }: Command): string {
  const rows = Object.entries(flags).map(([flag, { value, isValueOptional, help }]) => [
    `--${flag}${!value ? "" : isValueOptional ? `[=${value}]` : ` ${value}`}`,
    help,
  ]);
  const usage = ["Usage: afar", name, operands, rows.length > 0 && "[flags]"].filter(Boolean).join(" ");
  return `${usage}\n\n${summary}.\n${rows.length > 0 ? table("Flags", rows) : ""}${table("Environment", variables)}`
    .trimEnd();
}

async function dispatch([name, ...args]: string[]): Promise<number> {
  const isHelp = (arg: string) => arg === "--help" || arg === "-h";
  const print = (text: string) => (console.log(text), 0);
  if (name === undefined) return console.error(overview()), 2;
  if (name === SUPERVISED) return await (await import("./supervised.ts")).run();
  if (name === "--version" || name === "-V") return print(`afar ${manifest.version} (protocol ${PROTOCOL})`);
  if (name === "help" && args.length > 0) return await dispatch([args[0], "--help"]);
  if (name === "help" || isHelp(name)) return print(overview());
  if (!Object.hasOwn(commands, name)) {
    throw new UsageError(`Unknown command '${name}'. Did you mean '${closest(name, Object.keys(commands))}'?`);
  }
  if (args.some(isHelp)) return print(helpFor(name, commands[name]));
  const { operands, flags } = parseArguments(commands[name], args);
  const unread = variables.map(([variable]) => variable).filter((variable) => !isPermitted({ name: "env", variable }));
  if (unread.length > 0) console.error(`afar: ignoring ${unread.join(", ")}, as Deno was not given --allow-env.`);
  return await (await commands[name].load()).run(operands, flags);
}

/** Gives the exit code: 0 if all went well, 1 if not, and 2 if the command line is wrong. */
export async function main(args: string[]): Promise<number> {
  try {
    return await dispatch(args);
  } catch (error) {
    if (error instanceof UsageError || error instanceof TypeError) {
      const command = Object.hasOwn(commands, args[0]) ? `${args[0]} ` : "";
      console.error(`afar: ${error.message}\nSee 'afar ${command}--help'.`);
      return 2;
    }
    console.error("afar:", error instanceof AfarError ? error.message : error);
    return 1;
  }
}
