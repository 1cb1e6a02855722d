/// <reference lib="dom" />
/// <reference lib="dom.iterable" />
/** Builds the page from nodes and texts, never from markup, so that users' text stays text. */

export function byId<Found extends HTMLElement = HTMLElement>(id: string): Found {
  return document.getElementById(id) as Found;
}

export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = "",
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/** Leaves an unchanged text alone, and with it the reader's selection. */
export function setText(element: HTMLElement, text: string): void {
  if (element.textContent !== text) element.textContent = text;
}

export function setShare(bar: HTMLElement, part: number, whole: number): void {
  bar.style.width = `${whole > 0 ? Math.min(100, 100 * part / whole) : 0}%`;
  bar.classList.toggle("some", part > 0);
}

export interface Row<Item> {
  element: HTMLElement;
  update(item: Item): void;
}

/** A list whose rows last from one update to the next, so that bars glide and open rows stay open. */
export function liveList<Item>(
  container: HTMLElement,
  keyOf: (item: Item) => string,
  makeRow: (item: Item) => Row<Item>,
): (items: Item[]) => void {
  const rows = new Map<string, Row<Item>>();
  return (items) => {
    const wanted = new Map(items.map((item) => [keyOf(item), item]));
    for (const [key, { element }] of rows) {
      if (wanted.has(key)) continue;
      element.remove();
      rows.delete(key);
    }
    let next = container.firstElementChild;
    for (const [key, item] of wanted) {
      const row = rows.get(key) ?? makeRow(item);
      rows.set(key, row);
      row.update(item);
      if (row.element === next) next = next.nextElementSibling;
      else container.insertBefore(row.element, next);
    }
    container.closest("section")!.classList.toggle("is-empty", items.length === 0);
  };
}
