import assert from "node:assert/strict";
import { once } from "node:events";
import { format, milliseconds, race, type Row } from "../measure.ts";
import { launch } from "../processes.ts";

const timeToResult = (file: string) => async () => {
  const startMs = performance.now();
  const child = launch(file);
  const [output] = await once(child.stdout!, "data");
  const ms = performance.now() - startMs;
  assert.equal(String(output), "1\n");
  if (child.exitCode === null) await once(child, "exit");
  return ms;
};

export default async function (): Promise<Row[]> {
  const times = await race({
    afar: timeToResult("bench/afar_start.ts"),
    Piscina: timeToResult("bench/peers/piscina_start.cjs"),
  }, { repeats: 11 });
  const ratio = times.afar / times.Piscina;
  return [{
    work: "process start to first result",
    figures: format(times, milliseconds),
    ratio,
    target: { atMost: 2 },
  }];
}
