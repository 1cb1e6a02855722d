import type { RecentError } from "../../wire/status.ts";
import { clipName } from "./clip.ts";
import { describeFailure, type Description } from "./failures.ts";
import type { ErrorGroup } from "./update.ts";

const idOf = ({ time, key }: RecentError): string => `${time} ${key}`;

/** The scheduler's recent errors, each decoded once however many pages ask. */
export class RecentErrors {
  /** Changes whenever `groups` does. */
  version = 0;
  /** Latest first. */
  groups: ErrorGroup[] = [];
  #described = new Map<string, Description>();

  /** Takes the present list, oldest first. */
  update(errors: RecentError[]): void {
    const known = this.#described;
    const ids = errors.map(idOf);
    if (new Set(ids).size === known.size && ids.every((id) => known.has(id))) return;
    this.#described = new Map(ids.map((id, at) => [id, known.get(id) ?? describeFailure(errors[at].failure)]));
    const groups = new Map<string, ErrorGroup>();
    for (const error of errors.toReversed()) {
      const { key, name, time, worker } = error;
      const { title, stack } = this.#described.get(idOf(error))!;
      const look = JSON.stringify([name, title, stack]);
      const group = groups.get(look);
      if (group) group.count++;
      else groups.set(look, { name: clipName(name), title, stack, count: 1, key: clipName(key), worker, time });
    }
    this.groups = [...groups.values()];
    this.version++;
  }
}
