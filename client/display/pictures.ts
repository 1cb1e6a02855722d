/** Renderings as HTML, for where several must share one output. */
import { Buffer } from "node:buffer";
import type { Renderings } from "../../wire/display.ts";
import { Markup, markup, preformatted } from "./markup.ts";

const picture = (type: string, base64: string) => markup`<img src="data:${type};base64,${base64}">`;

export function svgPicture(svg: string): Markup {
  const whole = svg.includes("xmlns=") ? svg : svg.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"');
  return picture("image/svg+xml", Buffer.from(whole).toString("base64"));
}

/** The richest of these renderings, which must be trusted or cleaned. */
export function asHtml(data: Renderings): Markup {
  const type = ["text/html", "image/svg+xml", "image/png", "image/jpeg", "image/gif"].find((type) => data[type]);
  if (!type) return preformatted(String(data["text/plain"]));
  const content = String(data[type]);
  return type === "text/html"
    ? new Markup(content)
    : type === "image/svg+xml"
    ? svgPicture(content)
    : picture(type, content);
}
