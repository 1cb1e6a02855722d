import type { Afar } from "../client/afar.ts";
import { afarOn, linkToNewCluster, offersOf } from "./local.ts";

/**
 * The `Afar` that needs no set-up. It starts threads in this process on first use, and holds the process open only while
 * work is pending.
 *
 * ```ts
 * import { afar } from "@afar/core";
 *
 * console.log(await afar.get(() => 1 + 1)); // 2
 * ```
 */
export const afar: Afar = afarOn(() => linkToNewCluster(offersOf({})));
