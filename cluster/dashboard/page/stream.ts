/** The task stream: which stretch of time it shows, and what the pointer does. */
import { formatSize } from "../../../wire/units.ts";
import type { Update } from "../update.ts";
import { byId, make, setText } from "./dom.ts";
import { dotted, formatClock, formatCount, formatDuration, plural } from "./format.ts";
import { Painter } from "./painter.ts";
import { type Range, type Span, Timeline, TRANSFERS } from "./timeline.ts";

const LANE_HEIGHT = 26;
const [LEAST_HEIGHT, MOST_HEIGHT] = [150, 440];
const SHORTEST_RANGE_MS = 0.1;
const LONGEST_BURST_MS = 300_000;
/** How quickly the view closes in on where it should be. */
const EASING_MS = 90;
/** The share of time that painting may take while the view moves. */
const PAINTING_SHARE = 0.3;
const DRAG_PIXELS = 5;

function describe({ lane, name, startMs, endMs, bytes, failed, note }: Span, timeline: Timeline): HTMLElement[] {
  const isTransfer = lane.thread === TRANSFERS;
  const worker = timeline.labelOf(lane.worker);
  const lines = [
    dotted(failed && "Failed", formatDuration(endMs - startMs), bytes > 0 && formatSize(bytes), formatClock(startMs)),
    isTransfer ? `${note} → ${worker}` : dotted(worker, `thread ${lane.thread + 1}`, note),
  ];
  return [
    make("strong", "", isTransfer ? `Transfer of ${name}` : name),
    ...lines.map((line) => make("span", "", line)),
  ];
}

export class TaskStream {
  #canvas = byId<HTMLCanvasElement>("stream");
  #buttons = [...byId("ranges").querySelectorAll("button")];
  #painter = new Painter(this.#canvas);
  #timeline = new Timeline();
  /** `latest`, `all`, or a number of milliseconds. */
  #choice = "latest";
  #zoom: Range | undefined;
  #shown: Range | undefined;
  /** The server's clock less this page's, while tasks run. */
  #clockOffsetMs: number | undefined;
  #isFrameDue = false;
  #paintedAtMs = 0;
  #restUntilMs = 0;
  #dragFrom: number | undefined;

  constructor() {
    const canvas = this.#canvas;
    for (const button of this.#buttons) button.onclick = () => this.#choose(button.value);
    canvas.ondblclick = () => this.#choose(this.#choice);
    canvas.onpointerdown = (event) => {
      this.#point(event);
      this.#dragFrom = event.offsetX;
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => this.#point(event);
    canvas.onpointerup = ({ offsetX }) => this.#endDrag(offsetX);
    canvas.onpointercancel = () => this.#endDrag();
    canvas.onpointerleave = ({ pointerType }) => byId("tip").hidden ||= pointerType !== "touch";
    new ResizeObserver(() => this.#repaint()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.#repaint();
  }

  update({ isFresh, spans, missedSpans, status, nowMs }: Update): void {
    if (isFresh) {
      this.#timeline = new Timeline();
      this.#shown = undefined;
      this.#choose(this.#choice);
    }
    const timeline = this.#timeline;
    const [lanesBefore, presentBefore] = [timeline.lanes.length, timeline.present];
    if (spans) timeline.add(spans, missedSpans);
    timeline.arrange(status.workers);
    const [kept, lanes] = [timeline.spans.length, timeline.lanes.length];
    const isRunning = status.tasks.running > 0;
    const mayHaveChanged = isRunning || this.#clockOffsetMs !== undefined || spans?.rows.length ||
      lanes !== lanesBefore || timeline.present.symmetricDifference(presentBefore).size > 0;
    this.#clockOffsetMs = isRunning ? nowMs - performance.now() : undefined;
    this.#canvas.style.height = `${Math.max(LEAST_HEIGHT, Math.min(MOST_HEIGHT, LANE_HEIGHT * (lanes + 1)))}px`;
    const count = kept < timeline.total
      ? `${formatCount(kept)} of ${plural(timeline.total, "span")}`
      : plural(kept, "span");
    setText(byId("span-count"), kept > 0 ? count : "");
    const blank = !spans ? "unrecorded" : isRunning ? "running" : status.waits.length > 0 ? "waiting" : "idle";
    for (const note of byId("blank").children) (note as HTMLElement).hidden = kept > 0 || note.id !== `blank-${blank}`;
    if (mayHaveChanged) this.#repaint();
  }

  /** Stops the clock, as nothing is known of what runs now. */
  halt(): void {
    this.#clockOffsetMs = undefined;
  }

  #choose(choice: string, zoom?: Range): void {
    this.#choice = choice;
    this.#zoom = zoom;
    for (const button of this.#buttons) button.ariaPressed = String(!zoom && button.value === choice);
    this.#repaint();
  }

  /** It follows the clock while tasks run, and otherwise rests on the last of them. */
  #wanted(): Range {
    if (this.#zoom) return this.#zoom;
    const timeline = this.#timeline;
    const endMs = Math.max(timeline.endMs, performance.now() + (this.#clockOffsetMs ?? -Infinity));
    if (Number(this.#choice)) return { startMs: endMs - Number(this.#choice), endMs };
    const startMs = this.#choice === "all"
      ? timeline.startMs
      : Math.max(timeline.burstStartMs, endMs - LONGEST_BURST_MS);
    const marginMs = Math.max(SHORTEST_RANGE_MS, (endMs - startMs) / 200);
    return { startMs: startMs - marginMs, endMs: endMs + marginMs };
  }

  #repaint(): void {
    if (this.#isFrameDue) return;
    this.#isFrameDue = true;
    requestAnimationFrame(() => {
      this.#isFrameDue = false;
      if (performance.now() < this.#restUntilMs || this.#paintFrame()) this.#repaint();
    });
  }

  /** Says whether the view is still short of where it should be. */
  #paintFrame(): boolean {
    const nowMs = performance.now();
    const wanted = this.#wanted();
    const from = this.#shown ?? wanted;
    const pixelMs = (wanted.endMs - wanted.startMs) / this.#painter.width;
    const isFar = Math.abs(wanted.startMs - from.startMs) + Math.abs(wanted.endMs - from.endMs) > pixelMs / 4;
    const isMoving = isFar && !matchMedia("(prefers-reduced-motion)").matches;
    const share = 1 - Math.exp(-Math.min(nowMs - this.#paintedAtMs, EASING_MS) / EASING_MS);
    const eased = (edge: keyof Range) => from[edge] + (wanted[edge] - from[edge]) * share;
    const range = isMoving ? { startMs: eased("startMs"), endMs: eased("endMs") } : wanted;
    this.#shown = this.#timeline.spans.length > 0 ? range : undefined;
    this.#painter.paint(this.#timeline, range);
    this.#paintedAtMs = nowMs;
    this.#restUntilMs = nowMs + (performance.now() - nowMs) / PAINTING_SHARE;
    return isMoving;
  }

  #timeAt(x: number, { startMs, endMs }: Range): number {
    const { left, width } = this.#painter;
    return startMs + (endMs - startMs) * Math.max(0, Math.min(1, (x - left) / width));
  }

  #point({ offsetX: x, offsetY: y }: PointerEvent): void {
    const [tip, selection, shown, from] = [byId("tip"), byId("selection"), this.#shown, this.#dragFrom];
    if (!shown) return;
    if (from !== undefined && Math.abs(x - from) >= DRAG_PIXELS) {
      const to = Math.max(0, Math.min(this.#canvas.clientWidth, x));
      Object.assign(selection.style, { left: `${Math.min(from, to)}px`, width: `${Math.abs(to - from)}px` });
      [selection.hidden, tip.hidden] = [false, true];
      return;
    }
    const slackMs = 3 * (shown.endMs - shown.startMs) / this.#painter.width;
    const span = x >= this.#painter.left && this.#timeline.find(y, this.#timeAt(x, shown), slackMs);
    tip.hidden = !span;
    if (!span) return;
    tip.replaceChildren(...describe(span, this.#timeline));
    const left = Math.max(0, Math.min(x + 12, this.#canvas.clientWidth - tip.offsetWidth));
    tip.style.translate = `${left}px ${y + 16}px`;
  }

  #endDrag(to?: number): void {
    const [from, shown] = [this.#dragFrom, this.#shown];
    this.#dragFrom = undefined;
    byId("selection").hidden = true;
    if (from === undefined || to === undefined || !shown || Math.abs(to - from) < DRAG_PIXELS) return;
    const [startMs, endMs] = [Math.min(from, to), Math.max(from, to)].map((x) => this.#timeAt(x, shown));
    this.#choose(this.#choice, { startMs, endMs: Math.max(endMs, startMs + SHORTEST_RANGE_MS) });
  }
}
