import { createHmac, timingSafeEqual } from "node:crypto";
import { type Context, Hono } from "hono";
import { routePath } from "hono/route";
import { digestOf } from "../net/secrets.ts";
import { type DashboardSource, Feed } from "./feed.ts";
import page from "../../generated/dashboard.json" with { type: "json" };
import { type Update, UPDATE_ROUTE } from "./update.ts";

const COMMON_HEADERS = {
  "cache-control": "no-store",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
};

const POLICY = [
  "default-src 'none'",
  `script-src '${page.scriptHash}'`,
  `style-src '${page.styleHash}'`,
  "connect-src 'self'",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

/** What a browser keeps in place of the token, which could run code. It outlasts a restart with the same token. */
const passOf = (token: string): string => createHmac("sha256", token).update("dashboard").digest("hex").slice(0, 40);

/** An address that signs its reader in to the dashboard alone. Browsers send a fragment to no server. */
export const signedDashboardUrl = (address: string, token: string): string =>
  `${address.replace(/\/$/, "")}/#token=${passOf(token)}`;

/** The dashboard, to mount at any path. The page is open and holds no data; its updates need the token. */
export function dashboardApp(source: DashboardSource, token: string): Hono {
  const feed = new Feed(source);
  const pass = passOf(token);
  const admitted = [token, pass].map((secret) => digestOf(`Bearer ${secret}`));
  const showPage = (context: Context) =>
    context.html(page.html, 200, { ...COMMON_HEADERS, "content-security-policy": POLICY });
  return new Hono()
    .get("/", showPage)
    // Mounted at `/afar`, the route above does not take `/afar/`.
    .get(
      "/*",
      async (context, next) => `${context.req.path}*` === routePath(context) ? showPage(context) : await next(),
    )
    .get(`/${UPDATE_ROUTE}`, async (context) => {
      const given = digestOf(context.req.header("authorization") ?? "");
      if (!admitted.some((digest) => timingSafeEqual(digest, given))) {
        const headers = { ...COMMON_HEADERS, "www-authenticate": "Bearer" };
        return context.text("Cannot show the dashboard without the cluster's token.", 401, headers);
      }
      const update: Update = { ...await feed.since(context.req.query("cursor") ?? ""), pass };
      return context.json(update, 200, COMMON_HEADERS);
    });
}
