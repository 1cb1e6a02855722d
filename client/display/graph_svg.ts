/** Lays a task graph out from left to right, and draws it. Loaded on first use. */
import { graphlib, layout } from "@dagrejs/dagre";
import type { GraphNode } from "../../wire/client_messages.ts";
import { type Box, diagramOf, statusCounts } from "./graph_groups.ts";
import { type Markup, markup, statusColours } from "./markup.ts";
import { counted, label } from "./text.ts";

interface Point {
  x: number;
  y: number;
}

/** The width of a character of a 12 px monospace font. */
const CHARACTER_PX = 7.3;
const BOX_HEIGHT_PX = 28;
const MARGIN_PX = 10;
const LEGEND_PX = 26;
const ARROW_PX = 6;
/** Legible on white and on black. */
const GREY = "#8b8d98";

const widthOf = (text: string) =>
  CHARACTER_PX * (text.length + (text.match(/[\u2e80-\ud7ff\uff00-\uff60]/g)?.length ?? 0));
const titleOf = ({ name, tasks }: Box) => label(name, 28) + (tasks.length > 1 ? ` ×${tasks.length}` : "");
const at = ({ x, y }: Point) => `${x.toFixed(1)} ${y.toFixed(1)}`;

function drawBox(box: Box, { x, y, width }: Point & { width: number }): Markup {
  const counts = statusCounts(box.tasks);
  const [[status]] = counts;
  const detail = box.tasks.length > 1
    ? counts.map(([status, count]) => `${count} ${status}`).join(", ")
    : `${label(box.tasks[0].key)}, ${status}`;
  const shape = (offset: number) =>
    markup`<rect x="${offset - width / 2}" y="${offset - BOX_HEIGHT_PX / 2}" width="${width}" height="${BOX_HEIGHT_PX}"
      rx="${box.isValue ? BOX_HEIGHT_PX / 2 : 4}" fill="#fff"/>
    <rect x="${offset - width / 2}" y="${offset - BOX_HEIGHT_PX / 2}" width="${width}" height="${BOX_HEIGHT_PX}"
      rx="${box.isValue ? BOX_HEIGHT_PX / 2 : 4}" fill="${statusColours[status]}" fill-opacity=".14"
      stroke="${statusColours[status]}" stroke-width="1.3" stroke-dasharray="${
      status === "deferred" ? "4 2" : "none"
    }"/>`;
  return markup`<g transform="translate(${at({ x, y })})">
    <title>${label(box.name)}: ${detail}</title>
    ${box.tasks.length > 1 && shape(4)}${shape(0)}
    <text y="4" text-anchor="middle" fill="#1c2024">${titleOf(box)}</text>
  </g>`;
}

/** A curve that leaves and meets each point level, with an arrowhead. */
function drawArrow(points: Point[]): Markup {
  const tip = points.at(-1)!;
  const [start, ...rest] = [...points.slice(0, -1), { x: tip.x - ARROW_PX, y: tip.y }];
  const curves = rest.map((to, index) => {
    const from = rest[index - 1] ?? start;
    const x = (from.x + to.x) / 2;
    return `C${at({ x, y: from.y })} ${at({ x, y: to.y })} ${at(to)}`;
  });
  return markup`<path d="M${at(start)}${curves}" fill="none" stroke="${GREY}" stroke-width="1.2"/>
    <path d="M${at(tip)}l-${ARROW_PX} -3.5v7z" fill="${GREY}"/>`;
}

function drawLegend(nodes: GraphNode[], leftOut: number, y: number): { drawing: Markup[]; width: number } {
  const entries = statusCounts(nodes).reverse().map(([status, count]) => [`${count} ${status}`, statusColours[status]]);
  if (leftOut > 0) entries.push([`${counted(leftOut, "task")} not drawn`, "none"]);
  if (nodes.length === 0) entries.push(["no tasks", "none"]);
  let width = MARGIN_PX;
  const drawing = entries.map(([text, colour]) => {
    const x = width;
    width += Math.ceil(widthOf(text)) + 28;
    return markup`<circle cx="${x + 4}" cy="${y - 4}" r="4" fill="${colour}"/>
      <text x="${x + 13}" y="${y}" fill="${GREY}">${text}</text>`;
  });
  return { drawing, width };
}

export function drawGraph(nodes: GraphNode[]): string {
  const { boxes, arrows, leftOut } = diagramOf(nodes);
  const graph = new graphlib.Graph();
  graph.setGraph({ rankdir: "LR", nodesep: 12, edgesep: 8, ranksep: 56, marginx: MARGIN_PX, marginy: MARGIN_PX });
  const places = boxes.map((box, index) => {
    const place = { x: 0, y: 0, width: 2 * Math.ceil(widthOf(titleOf(box)) / 2) + 24, height: BOX_HEIGHT_PX };
    graph.setNode(String(index), place);
    return place;
  });
  const routes = arrows.map(([from, to]) => {
    const route = { from: places[from], to: places[to], points: [] as Point[] };
    graph.setEdge(String(from), String(to), route);
    return route;
  });
  if (boxes.length > 0) layout(graph);

  const curves = routes.map(({ from, to, points }) => {
    // Every other point is the middle of a gap between columns. Those between them keep an arrow clear of the boxes.
    const waypoints = points.slice(1, -1).filter((_, index) => index % 2 === 1);
    const [start, end] = [{ x: from.x + from.width / 2, y: from.y }, { x: to.x - to.width / 2, y: to.y }];
    const across = waypoints.flatMap(({ x, y }) => {
      const half = Math.max(0, ...places.filter((place) => Math.abs(place.x - x) < 1).map(({ width }) => width / 2));
      const ends = [{ x: x - half, y }, { x: x + half, y }];
      return start.x < end.x ? ends : ends.reverse();
    });
    return drawArrow([start, ...across, end]);
  });
  const { width: drawnWidth = 0, height: drawnHeight = 0 } = graph.graph();
  const height = Math.ceil(drawnHeight) + LEGEND_PX;
  const legend = drawLegend(nodes, leftOut, height - 7);
  const width = Math.ceil(Math.max(drawnWidth, legend.width));
  return markup`<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}"
    viewBox="0 0 ${width} ${height}" style="max-width:100%;height:auto" role="img" aria-label="A graph of ${
    counted(nodes.length, "task")
  }"
    font-family="ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="12">
    ${curves}${boxes.map((box, index) => drawBox(box, places[index]))}${legend.drawing}
  </svg>`.source;
}
