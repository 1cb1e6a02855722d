/** Progress by name, and why tasks wait. */
import type { NameStatus, WaitReason } from "../../../wire/status.ts";
import type { Update } from "../update.ts";
import { colourOf } from "./colours.ts";
import { byId, liveList, make, type Row, setShare, setText } from "./dom.ts";
import { dotted, formatCount, formatDuration, plural } from "./format.ts";

const BARS = ["finished", "failed", "cancelled", "running"] as const;
const STATES = [...BARS, "ready", "waiting", "deferred"] as const;

function nameRow({ name }: NameStatus): Row<NameStatus> {
  const bars = BARS.map((state) => make("i", state));
  const [label, count, failed, each] = ["name", "count", "bad", "each"].map((kind) => make("span", kind));
  const meter = make("div", "meter", ...bars);
  const element = make("li", "", make("div", "label", make("i", "swatch"), label, failed), meter, count, each);
  label.textContent = label.title = name;
  element.style.setProperty("--colour", colourOf(name));
  return {
    element,
    update(counts) {
      const total = STATES.reduce((sum, state) => sum + counts[state], 0);
      const runs = counts.finished + counts.failed;
      BARS.forEach((state, at) => setShare(bars[at], counts[state], total));
      setText(count, `${formatCount(counts.finished)} / ${formatCount(total)}`);
      setText(failed, counts.failed > 0 ? `${formatCount(counts.failed)} failed` : "");
      setText(each, runs > 0 && counts.durationMs > 0 ? formatDuration(counts.durationMs / runs) : "–");
      meter.title = dotted(...STATES.map((state) => counts[state] > 0 && `${formatCount(counts[state])} ${state}`));
    },
  };
}

function waitRow({ reason }: WaitReason): Row<WaitReason> {
  const count = make("strong");
  return {
    element: make("li", "", count, make("span", "", reason)),
    update: ({ tasks }) => setText(count, formatCount(tasks)),
  };
}

const showNames = liveList(byId("names"), ({ name }: NameStatus) => name, nameRow);
const showReasons = liveList(byId("waits"), ({ reason }: WaitReason) => reason, waitRow);

export function showProgress({ status, otherNames }: Update): void {
  showNames(status.names);
  setText(byId("other-names"), otherNames > 0 ? `and ${plural(otherNames, "other name")}` : "");
}

export function showWaits(waits: WaitReason[]): void {
  showReasons(waits.toSorted((a, b) => b.tasks - a.tasks));
}
