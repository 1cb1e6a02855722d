import type { Update } from "../update.ts";
import { colourOf } from "./colours.ts";
import { follow, signOut, takeCredential } from "./connection.ts";
import { byId, setText } from "./dom.ts";
import { showErrors } from "./errors.ts";
import { showProgress, showWaits } from "./progress.ts";
import { TaskStream } from "./stream.ts";
import { showSummary } from "./summary.ts";
import { showWorkers } from "./workers.ts";

const STATES = { connecting: "Connecting…", live: "Live", lost: "Reconnecting…", "signed-out": "Signed out" };

const stream = new TaskStream();
const tokenField = byId<HTMLInputElement>("token");

function enter(state: keyof typeof STATES): void {
  document.body.dataset.state = state;
  setText(byId("state"), STATES[state]);
}

function onUpdate(update: Update): void {
  enter("live");
  for (const { name } of update.status.names) colourOf(name);
  showSummary(update);
  stream.update(update);
  showProgress(update);
  showWorkers(update.status.workers);
  showWaits(update.status.waits);
  if (update.errors) showErrors(update.errors);
}

function onLost(): void {
  enter("lost");
  stream.halt();
}

/** Waits for a token, typed or in a link that was pasted over this page's address. */
function askForToken(wasRefused: boolean): Promise<string | undefined> {
  enter("signed-out");
  byId("refusal").hidden = !wasRefused;
  tokenField.focus();
  return new Promise((resolve) => {
    globalThis.onhashchange = () => resolve(takeCredential());
    byId("sign-in").onsubmit = (event) => {
      event.preventDefault();
      resolve(tokenField.value.trim());
      tokenField.value = "";
    };
  });
}

async function run(): Promise<never> {
  for (let credential = takeCredential();; credential = await askForToken(credential !== undefined)) {
    if (credential === undefined) continue;
    globalThis.onhashchange = takeCredential;
    enter("connecting");
    await follow(credential, { onUpdate, onLost });
  }
}

setText(byId("address"), location.host);
byId("sign-out").onclick = signOut;
run();
