import { digest, randomBytes, randomUuid } from "./crypto.ts";
import { localeServices } from "./locale.ts";
import { bodiesOf } from "./response_bodies.ts";
import type { AsyncService, Service } from "./service.ts";
import { systemServices } from "./system.ts";
import { textServices } from "./text.ts";
import { now, sleep } from "./time.ts";
import { urlServices } from "./urls.ts";

/** What a guest reaches by `callHost`. */
export const services: Record<string, Service> = {
  ...localeServices,
  ...systemServices,
  ...textServices,
  ...urlServices,
  now,
  randomBytes,
  randomUuid,
  closeBody: (context, id) => bodiesOf(context).close(id),
};

/** What a guest reaches by `askHost`. Files and the network load on first use, since every thread loads this table. */
export const asyncServices: Record<string, AsyncService> = {
  sleep,
  digest,
  file: async (...args) => (await import("./files.ts")).file(...args),
  fetch: async (...args) => (await import("./fetch.ts")).startFetch(...args),
  readBody: async (...args) => (await import("./fetch.ts")).readBody(...args),
};
