import type { ErrorGroup } from "../update.ts";
import { colourOf } from "./colours.ts";
import { byId, liveList, make, type Row, setText } from "./dom.ts";
import { dotted, formatClock } from "./format.ts";

const list = byId("errors");

function errorRow({ name, title, stack }: ErrorGroup): Row<ErrorGroup> {
  const [count, where] = [make("span", "badge"), make("span", "details")];
  const label = make("span", "label", make("i", "swatch"), make("span", "name", name), count, where);
  const summary = make("summary", "", label, make("span", "title", title));
  const element = make("details", "", summary, make("pre", "", stack || "It has no stack."));
  element.style.setProperty("--colour", colourOf(name));
  element.open = stack !== "" && !list.querySelector("[open]");
  return {
    element,
    update({ key, worker, time, count: times }) {
      setText(count, times > 1 ? `× ${times}` : "");
      setText(where, dotted(!key.startsWith("@") && key, worker, formatClock(time)));
      where.title = `Key: ${key}`;
    },
  };
}

const keyOf = ({ name, title, stack }: ErrorGroup) => JSON.stringify([name, title, stack]);

export const showErrors = liveList(list, keyOf, errorRow);
