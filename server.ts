/**
 * Serves a cluster and joins workers to it, as the `afar` command does.
 *
 * ```ts
 * import { connect } from "@afar/core";
 * import { join, serve } from "@afar/core/server";
 *
 * await using server = await serve({ port: 0, threads: 0 });
 * await using worker = await join(server.url, { token: server.joinToken, threads: 1 });
 * await using afar = await connect(server.url, { token: server.token });
 * console.log(await afar.get(() => 6 * 7)); // 42
 * ```
 *
 * @module
 */
export { join, type JoinedWorker, type JoinOptions } from "./cluster/joined/join.ts";
export { type AppOptions, type ClusterApp, createApp } from "./cluster/server/create_app.ts";
export { serve, type ServeOptions, type Server } from "./cluster/server/serve.ts";
