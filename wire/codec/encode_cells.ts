/** Finds the variables that several of a value's functions share. */
import type { Capture, Closure } from "../code.ts";
import type { FunctionRecord } from "./graph.ts";

/** A closure's variable. */
type Use = [closure: Closure, name: string];

const isSupplied = ([closure, name]: Use): boolean => closure.supplied?.includes(name) ?? false;

/** The variables that were read from closures, by the value that each holds. */
function usesByValue(closures: Closure[]): Map<unknown, Use[]> {
  const uses = closures.flatMap((closure) => closure.names.map((name): Use => [closure, name]));
  return Map.groupBy(uses.filter((use) => !isSupplied(use)), valueOf);
}

const valueOf = ([{ names, values }, name]: Use): unknown => values[names.indexOf(name)];

/** Gives a cell to each variable that one function assigns and another can see, under any name. */
export function assignCells(records: Map<Closure, FunctionRecord>, capture: Capture): void {
  const closures = [...records.keys()];
  const assigned = new Set(closures.flatMap(({ code }) => code.assigned));
  if (assigned.size === 0) return;
  const alike = usesByValue(closures);
  let cell = 0;
  for (const name of assigned) {
    const users = closures.filter(({ names }) => names.includes(name));
    const supplied = users.filter((closure) => isSupplied([closure, name]));
    const captured = users.filter((closure) => !isSupplied([closure, name]));
    const groups = captured.length > 1 ? capture.groupByVariable(captured, name) : [captured];
    for (const group of [supplied, ...groups]) {
      const owner = group.find(({ code }) => code.assigned.includes(name));
      if (!owner) continue;
      const uses = group.map((closure): Use => [closure, name]);
      // An import may have another name than the variable that it stands for.
      for (const use of group === supplied ? [] : alike.get(valueOf([owner, name]))!) {
        if (use[1] !== name && capture.isAlias(owner, name, ...use)) uses.push(use);
      }
      if (uses.length < 2) continue;
      for (const [closure, used] of uses) {
        const record = records.get(closure)!;
        (record.cells ??= record.names.map(() => -1))[record.names.indexOf(used)] = cell;
      }
      cell++;
    }
  }
}
