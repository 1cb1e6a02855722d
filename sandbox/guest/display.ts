/** Loaded only by a block whose final expression is to be shown. */
import { type Show, showThrough } from "../../wire/display.ts";
import { callHost } from "./host.ts";

export const show: Show = showThrough((json) => callHost("display", json));
