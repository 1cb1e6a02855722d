import type { AsyncService, Service } from "./service.ts";
import { sleep } from "./time.ts";

/** What a guest reaches by `callHost`. */
export const services: Record<string, Service> = {};

/** What a guest reaches by `askHost`. */
export const asyncServices: Record<string, AsyncService> = { sleep };
