/** Draws the task stream. Spans that share a pixel cost one rectangle, so a full timeline fits in a frame. */
import { formatClock } from "./format.ts";
import { type Lane, type Range, type Span, type Timeline, TRANSFERS } from "./timeline.ts";

const AXIS_HEIGHT = 24;
const WORKER_GAP = 8;
const TRANSFER_SHARE = 0.35;
const TICK_SPACING = 90;
const FONT_SIZE = 11;
const TICK_STEPS_MS = [0.01, 0.1, 1, 10, 100].flatMap((unit) => [unit, 2 * unit, 5 * unit])
  .concat([1e3, 60e3].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)))
  .concat([1, 2, 6, 12, 24].map((hours) => hours * 3600e3));

function tickLabel(timeMs: number, stepMs: number): string {
  const digits = Math.max(0, Math.ceil(3 - Math.log10(stepMs) - 1e-9));
  const nudgedMs = timeMs + Math.min(stepMs, 1) / 10;
  return formatClock(nudgedMs) + (digits > 0 ? (nudgedMs % 1e3 / 1e3).toFixed(8).slice(1, 2 + digits) : "");
}

/** Whether a lane's last rectangle was this one, which becomes its last. */
function isRepeat(lane: Lane, rectangle: number): boolean {
  const { lastPainted } = lane;
  lane.lastPainted = rectangle;
  return lastPainted === rectangle;
}

export class Painter {
  /** Where the lanes begin, to the right of their labels, and their width. */
  left = 0;
  width = 1;
  #canvas: HTMLCanvasElement;
  #context: CanvasRenderingContext2D;
  #style: CSSStyleDeclaration;

  constructor(canvas: HTMLCanvasElement) {
    this.#canvas = canvas;
    this.#context = canvas.getContext("2d")!;
    this.#style = getComputedStyle(canvas);
  }

  paint(timeline: Timeline, range: Range): void {
    const [canvas, context] = [this.#canvas, this.#context];
    const { clientWidth, clientHeight } = canvas;
    const [width, height] = [clientWidth, clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = `${FONT_SIZE}px ${this.#style.fontFamily}`;
    context.textBaseline = "middle";
    const widest = timeline.lanes.reduce(
      (most, { worker }) => Math.max(most, context.measureText(timeline.labelOf(worker)).width),
      0,
    );
    this.left = Math.ceil(Math.min(widest, 140, clientWidth / 5)) + 12;
    this.width = Math.max(1, clientWidth - this.left);
    this.#paintLanes(timeline, clientHeight - AXIS_HEIGHT);
    if (timeline.spans.length === 0) return;
    this.#paintAxis(range, clientHeight - AXIS_HEIGHT);
    context.resetTransform();
    this.#paintSpans(timeline, range);
  }

  #fillWith(variable: string): void {
    this.#context.fillStyle = this.#style.getPropertyValue(variable);
  }

  #paintLanes(timeline: Timeline, height: number): void {
    const { lanes } = timeline;
    const context = this.#context;
    const groups = [...Map.groupBy(lanes, ({ worker }) => worker)];
    const gap = Math.min(WORKER_GAP, height / groups.length / 6);
    const shareOf = ({ thread }: Lane) => thread === TRANSFERS ? TRANSFER_SHARE : 1;
    const unit = (height - gap * (groups.length - 1)) / lanes.reduce((sum, lane) => sum + shareOf(lane), 0);
    let [top, labelledTo] = [0, -Infinity];
    for (const [worker, group] of groups) {
      this.#fillWith("--lane");
      for (const lane of group) {
        Object.assign(lane, { top, height: unit * shareOf(lane) - (unit > 8 ? 2 : 0), lastPainted: 0 });
        context.fillRect(this.left, top, this.width, lane.height);
        top += unit * shareOf(lane);
      }
      const middle = (group[0].top + top) / 2;
      top += gap;
      if (middle < labelledTo + FONT_SIZE + 1) continue;
      labelledTo = middle;
      this.#fillWith("--muted");
      context.fillText(this.#fitted(timeline.labelOf(worker), this.left - 12), 0, middle);
    }
  }

  /** Workers' names tend to differ at the end, so it is the start that goes. */
  #fitted(text: string, width: number): string {
    let fitted = text;
    for (let kept = Math.min(text.length, 30); kept > 1 && this.#context.measureText(fitted).width > width;) {
      fitted = `…${text.slice(-(--kept))}`;
    }
    return fitted;
  }

  #paintAxis({ startMs, endMs }: Range, top: number): void {
    const context = this.#context;
    const leastStepMs = (endMs - startMs) * TICK_SPACING / this.width;
    const stepMs = TICK_STEPS_MS.find((step) => step >= leastStepMs) ?? leastStepMs;
    for (let tick = Math.ceil(startMs / stepMs); tick * stepMs <= endMs; tick++) {
      const x = Math.round(this.left + this.width * (tick * stepMs - startMs) / (endMs - startMs));
      const label = tickLabel(tick * stepMs, stepMs);
      const half = context.measureText(label).width / 2;
      this.#fillWith("--line");
      context.fillRect(x, 0, 1, top + 4);
      this.#fillWith("--muted");
      if (x + half <= this.left + this.width) context.fillText(label, x - half, top + 15);
    }
  }

  /** In the device's own pixels, so that edges are sharp. */
  #paintSpans({ spans }: Timeline, { startMs, endMs }: Range): void {
    const context = this.#context;
    const ratio = devicePixelRatio;
    const [left, right] = [Math.round(this.left * ratio), this.#canvas.width];
    const scale = (right - left) / (endMs - startMs);
    const xOf = (timeMs: number) => Math.round(Math.max(left, Math.min(right, left + (timeMs - startMs) * scale)));
    const fill = ({ top, height }: Lane, x: number, width: number) =>
      context.fillRect(x, Math.round(top * ratio), width, Math.max(1, Math.round(height * ratio)));
    const [transfer, edge] = ["--transfer", "--edge"].map((variable) => this.#style.getPropertyValue(variable));
    const failures: Span[] = [];
    let current = "";
    for (const span of spans) {
      if (span.endMs < startMs || span.startMs > endMs) continue;
      if (span.failed) {
        failures.push(span);
        continue;
      }
      const { lane } = span;
      const x = xOf(span.startMs);
      const width = Math.max(lane.thread === TRANSFERS ? 2 : 1, xOf(span.endMs) - x);
      if (isRepeat(lane, x * right + width)) continue;
      const colour = lane.thread === TRANSFERS ? transfer : span.colour;
      if (colour !== current) context.fillStyle = current = colour;
      fill(lane, x, width);
      if (width < 4 * ratio) continue;
      context.fillStyle = current = edge;
      fill(lane, x + width - 1, 1);
    }
    // Failures go on top, with a notch, so that they show however short they were and without colour vision.
    for (const { lane, startMs, endMs } of failures) {
      const x = xOf(startMs);
      const width = Math.max(2 * ratio, xOf(endMs) - x);
      if (isRepeat(lane, -(x * right + width))) continue;
      this.#fillWith("--bad");
      fill(lane, x, width);
      const [middle, top, size] = [x + width / 2, Math.round(lane.top * ratio), Math.min(5, lane.height / 2) * ratio];
      this.#fillWith("--text");
      context.beginPath();
      context.moveTo(middle - size, top);
      context.lineTo(middle + size, top);
      context.lineTo(middle, top + 1.4 * size);
      context.fill();
    }
  }
}
