import type { Command, Flag } from "./command.ts";

const grant = (value: string, help: string): Flag => ({ value, isValueOptional: true, help });

export const workerFlags: Record<string, Flag> = {
  "name": { value: "NAME", help: "what the worker is called" },
  "threads": { value: "N", help: "tasks that it runs at once (default: the host's cores)" },
  "memory": { value: "SIZE", help: "values that it keeps in memory, such as 4GB (default: half the host's)" },
  "resources": { value: "NAME=N,...", help: "what it has for tasks to hold, such as GPU=1" },
  "allow-read": grant("PATH,...", "let tasks ask to read these folders, or any"),
  "allow-write": grant("PATH,...", "let tasks ask to write these folders, or any"),
  "allow-net": grant("HOST,...", "let tasks ask to reach these hosts, or any"),
  "allow-env": grant("NAME,...", "let tasks ask for these variables, or any"),
  "allow-native": { help: "let clients run any code on this host, outside the sandbox" },
};

const tlsFlags: Record<string, Flag> = {
  "tls-cert": { value: "FILE", help: "listen with TLS and this certificate chain (PEM)" },
  "tls-key": { value: "FILE", help: "the certificate's private key (PEM)" },
};

/** Every command of `afar`, in the order that help lists them. */
export const commands: Record<string, Command> = {
  serve: {
    operands: "",
    summary: "Start a scheduler and one worker (none with --threads 0), and print its URL",
    flags: {
      "host": { value: "HOST", help: "the address to listen on (default: 127.0.0.1)" },
      "port": { value: "PORT", help: "the port, or 0 for a free one (default: 8790)" },
      ...tlsFlags,
      "lost-after": { value: "TIME", help: "give up a silent worker or a cut-off client after this (default: 20s)" },
      "grace": { value: "TIME", help: "wait this long for clients and workers after a restart (default: 3s)" },
      "dask": { value: "ADDRESS", help: "run tasks on the Dask cluster whose scheduler is there" },
      "python": { value: "PATH", help: "for --dask, a Python that has 'distributed' (default: python3)" },
      ...workerFlags,
    },
    load: () => import("./serve.ts"),
  },
  join: {
    operands: "[URL]",
    summary: "Add one more worker to a cluster",
    flags: {
      ...workerFlags,
      "host": { value: "HOST", help: "where it listens for peers (default: the address that reaches the server)" },
      "port": { value: "PORT", help: "the port for peers (default: a free one)" },
      "advertise": { value: "HOST|URL", help: "where peers find it, if that is not where it listens" },
      "no-listen": { help: "take no calls from peers; its values reach them through the server" },
      ...tlsFlags,
    },
    load: () => import("./join.ts"),
  },
  status: {
    operands: "[URL]",
    summary: "Show a cluster's workers and tasks",
    flags: {
      json: { help: "print it as JSON" },
      held: { help: "also list each task, value and request that is still kept" },
    },
    load: () => import("./status.ts"),
  },
  retire: {
    operands: "NAME [URL]",
    summary: "Move a worker's values and actors elsewhere, and let it go",
    flags: {},
    load: () => import("./retire.ts"),
  },
  repl: {
    operands: "[URL]",
    summary: "Run TypeScript typed at a prompt on a cluster, or with no URL on threads here",
    flags: {},
    load: () => import("./repl.ts"),
  },
};
