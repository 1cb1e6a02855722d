import type { Afar } from "../client/afar.ts";
import { afarOn, linkToNewCluster, offersOf } from "./local.ts";
import { readVariable } from "./net/environment.ts";
import { LazyLink } from "./remote/connect.ts";

/**
 * The `Afar` that needs no set-up. On first use it connects to the cluster at `AFAR_URL` with `AFAR_TOKEN`, if that is
 * set, and else starts threads in this process. It holds the process open only while work is pending.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * console.log(await afar.get(() => 1 + 1)); // 2
 * ```
 */
export const afar: Afar = afarOn(() => {
  const url = readVariable("AFAR_URL");
  return url ? new LazyLink(url, {}) : linkToNewCluster(offersOf({}));
});
