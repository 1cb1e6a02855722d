/** These read on both themes. None is red, which means failure, or grey, which means a transfer. */
const PALETTE = [
  "#4285e8",
  "#1fae8e",
  "#eda52b",
  "#9a6fe0",
  "#35b8dc",
  "#8db83a",
  "#e57fc0",
  "#b5834f",
  "#5d62c9",
  "#2d8552",
  "#d6c63c",
  "#a5529f",
];
const REMEMBERED_NAMES = 10_000;

const assigned = new Map<string, string>();
let turn = 0;

/** Colours go round in order of first sight, so that names which run together differ. */
export function colourOf(name: string): string {
  let colour = assigned.get(name);
  if (colour) return colour;
  if (assigned.size >= REMEMBERED_NAMES) assigned.delete(assigned.keys().next().value!);
  assigned.set(name, colour = PALETTE[turn++ % PALETTE.length]);
  return colour;
}
