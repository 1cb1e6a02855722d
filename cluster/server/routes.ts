import { type Context, Hono } from "hono";
import { limits } from "../../wire/limits.ts";
import type { ClusterStatus } from "../../wire/status.ts";
import { describeFailure } from "../dashboard/failures.ts";
import type { Engine } from "../engine.ts";
import { readBody, respondWith, sameOrigin, type Tokens } from "../net/guards.ts";
import { LONGEST_BODY_BYTES } from "../net/http.ts";
import { readPieceRequest } from "../net/piece_route.ts";
import { upgrade } from "../net/runtime.ts";
import type { Door } from "./door.ts";
import { metricsOf } from "./metrics.ts";
import { WorkerTenant } from "./worker_tenant.ts";
import type { Workers } from "./workers.ts";

const LISTED_LEFTOVERS = 1_000;

/** What a server's routes work with. */
export interface Services {
  engine: Engine;
  tokens: Tokens;
  door: Door;
  /** Absent if the engine has workers of its own. */
  workers: Workers | undefined;
}

export function appOf(services: Services, dashboard: Hono): Hono {
  const guarded = new Hono();
  mountLinks(guarded, services);
  mountParcels(guarded, services);
  mountPieces(guarded, services);
  mountStatus(guarded, services);
  guarded.route("/", dashboard);
  const app = new Hono();
  app.get("/healthz", (context) => context.text("ok\n"));
  // Middleware for every path would also stand before the routes that a user adds under the same prefix.
  for (const path of new Set(guarded.routes.map(({ path }) => path))) if (path !== "/*") app.use(path, sameOrigin);
  return app.route("/", guarded);
}

function mountLinks(app: Hono, { tokens, door }: Services): void {
  for (const role of ["client", "worker"] as const) {
    app.get(
      `/link/${role}`,
      tokens.require(role),
      (context) =>
        upgrade(context, (socket) => door.accept(role, socket)) ?? context.text("Ask for a WebSocket.\n", 426),
    );
  }
}

const countOf = (text: string | undefined): number => /^\d{1,15}$/.test(text ?? "") ? Number(text) : NaN;
const gone = (context: Context): Response => context.text("It is gone.\n", 410);
const malformed = (context: Context): Response => context.text("The request is malformed or too long.\n", 400);

function mountParcels(app: Hono, { tokens, door }: Services): void {
  app.on(["GET", "PUT"], "/link/parcels/:parcel", tokens.require("client", "worker"), async (context) => {
    const { req } = context;
    const link = door.find(req.header("afar-link"));
    const [parcel, from, size] = [req.param("parcel"), req.query("from"), req.query("size") ?? "0"].map(countOf);
    // A server that has just restarted does not know the link yet. Its caller finds that out through the socket.
    if (!link) return context.text("The link is not open.\n", 425);
    if (Number.isNaN(parcel + from + size)) return malformed(context);
    if (req.method !== "PUT") {
      const slice = await link.parcels.read(parcel, from);
      return slice ? respondWith(slice) : gone(context);
    }
    const slice = await readBody(context, limits.sliceBytes);
    if (slice) link.guard(() => link.parcels.write(parcel, size, from, slice));
    return slice && !link.isEnded ? context.body(null, 200) : malformed(context);
  });
}

/** Relays values from workers that cannot be reached: one asks, the server passes that on, and the other uploads. */
function mountPieces(app: Hono, { tokens, door, workers }: Services): void {
  app.post("/link/pieces", tokens.require("worker"), async (context) => {
    const request = await readPieceRequest(context);
    if (!request) return malformed(context);
    const source = workers?.get(request.worker);
    if (!source && workers?.engine.isRecovering) return context.text("The worker may yet come back.\n", 425);
    const piece = await source?.piece(request.key, request.from);
    return piece?.length ? respondWith(piece) : gone(context);
  });
  app.put("/link/pieces/:request", tokens.require("worker"), async (context) => {
    const worker = door.find(context.req.header("afar-link"))?.tenant;
    if (!(worker instanceof WorkerTenant)) return gone(context);
    const piece = await readBody(context, LONGEST_BODY_BYTES);
    if (!piece) return malformed(context);
    worker.answer(countOf(context.req.param("request")), piece);
    return context.body(null, 200);
  });
}

/** What a task threw is still encoded, so it gives way to the `title` that the dashboard shows. */
function withoutValues(status: ClusterStatus): ClusterStatus {
  return {
    ...status,
    errors: status.errors.map((error) => ({
      ...error,
      title: describeFailure(error.failure).title,
      failure: { ...error.failure, thrown: undefined },
    })),
  };
}

function mountStatus(app: Hono, { tokens, engine, workers }: Services): void {
  app.get("/api/status", tokens.require("client"), async (context) => {
    const status = withoutValues(await engine.status());
    if (context.req.query("held") === undefined) return context.json(status);
    const held = [...await engine.leftovers(), ...await workers?.leftovers() ?? []];
    if (held.length > LISTED_LEFTOVERS) held.push(`and ${held.splice(LISTED_LEFTOVERS).length} more`);
    return context.json({ ...status, held });
  });
  app.get(
    "/metrics",
    tokens.require("client"),
    async (context) =>
      context.text(metricsOf(await engine.status()), 200, {
        "content-type": "text/plain; version=0.0.4; charset=utf-8",
      }),
  );
}
