/** Asks for one update at a time, so a slow page or link gets fewer updates and nothing queues up. */
import { type Update, UPDATE_ROUTE } from "../update.ts";

const BUSY_PAUSE_MS = 200;
const IDLE_PAUSE_MS = 500;
const LONGEST_RETRY_MS = 3_000;
const STALL_MS = 15_000;

/** The page may be under a prefix, with or without its last slash. */
const base = location.origin + location.pathname.replace(/\/?$/, "/");
const storageKey = `afar ${base}`;

export interface Listener {
  onUpdate(update: Update): void;
  onLost(): void;
}

/** Keeps the pass for this tab, or with none forgets it. */
function storePass(pass?: string): void {
  try {
    if (pass) sessionStorage.setItem(storageKey, pass);
    else sessionStorage.removeItem(storageKey);
  } catch {
    // Storage is turned off, so a reload will ask again.
  }
}

/** The token in the address, which is taken out of it, or else the pass that this tab has. */
export function takeCredential(): string | undefined {
  const token = location.hash.match(/^#token=(.+)/)?.[1];
  if (token) history.replaceState(null, "", location.pathname + location.search);
  try {
    return token ? decodeURIComponent(token) : sessionStorage.getItem(storageKey) ?? undefined;
  } catch {
    return token;
  }
}

export function signOut(): void {
  storePass();
  location.reload();
}

async function ask(credential: string, cursor: string): Promise<Update | "refused" | "lost"> {
  if (!/^[!-~]{1,1024}$/.test(credential)) return "refused";
  try {
    const response = await fetch(`${base}${UPDATE_ROUTE}?cursor=${cursor}`, {
      headers: { authorization: `Bearer ${credential}` },
      signal: AbortSignal.timeout(STALL_MS),
    });
    if (response.status === 401) return "refused";
    return response.ok ? await response.json() : "lost";
  } catch {
    return "lost";
  }
}

/** Follows the cluster through any loss of the link. Resolves only when the server refuses the credential. */
export async function follow(credential: string, listener: Listener): Promise<void> {
  for (let cursor = "", losses = 0;;) {
    const answer = await ask(credential, cursor);
    if (answer === "refused") return storePass();
    let pauseMs;
    if (answer === "lost") {
      listener.onLost();
      pauseMs = Math.min(LONGEST_RETRY_MS, BUSY_PAUSE_MS * 2 ** losses++);
    } else {
      if (answer.isFresh) storePass(credential = answer.pass);
      cursor = answer.cursor;
      losses = 0;
      // Apart from this loop, which must outlive a fault in showing one update.
      queueMicrotask(() => listener.onUpdate(answer));
      pauseMs = answer.status.tasks.running > 0 ? BUSY_PAUSE_MS : IDLE_PAUSE_MS;
    }
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
}
