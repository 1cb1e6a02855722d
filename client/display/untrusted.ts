/**
 * Makes a sandbox's renderings safe to show. A notebook page can run code in its kernel, and any address that the page
 * loads would let a sandbox with no network send data out. So what is left is text, tables, plain styles and pictures
 * that carry their own bytes.
 */
import xss from "xss";
import type { Renderings } from "../../wire/display.ts";
import { markup } from "./markup.ts";
import { svgPicture } from "./pictures.ts";

const TAGS = "b blockquote br caption code col colgroup dd del details div dl dt em figcaption figure h1 h2 h3 h4 h5 " +
  "h6 hr i img ins kbd li mark ol p pre s small span strong sub summary sup table tbody td tfoot th thead tr u ul";
const ATTRIBUTES = ["style", "title", "alt", "src", "width", "height", "align", "colspan", "rowspan", "open"];
const PROPERTY = new RegExp(
  "^(color|background(-color)?|(border|margin|padding|font|text|flex|grid)(-[a-z]+)*|(min-|max-)?(width|height)|" +
    "display|gap|opacity|line-height|vertical-align|white-space|align-items|justify-content)$",
);
/** Words, colours and numbers that are not negative: it can neither name an address nor reach over other output. */
const PLAIN_VALUE = /^(?:[\w\s#%.,/]|(?<=[a-z])-(?=[a-z])|\b(?:rgb|hsl)a?\([\d\s%.,/]*\))*$/;
const OWN_BYTES = /^data:image\/(?:png|jpeg|gif|webp|svg\+xml);base64,[\w+/=\s]*$/;
const STYLE_CHARACTERS = 2_000;

function cleanStyle(style: string): string {
  return style.slice(0, STYLE_CHARACTERS).split(";").filter((declaration) => {
    const [property, value, ...rest] = declaration.split(":");
    return PROPERTY.test(property.trim()) && value && rest.length === 0 && PLAIN_VALUE.test(value);
  }).join(";");
}

// The package is CommonJS, and its types do not say that its default export has the rest.
const { FilterXSS } = xss as unknown as typeof import("xss");

const filter = new FilterXSS({
  whiteList: Object.fromEntries(TAGS.split(" ").map((tag) => [tag, ATTRIBUTES])),
  stripIgnoreTag: true,
  stripIgnoreTagBody: ["script", "style"],
  safeAttrValue(_tag, name, value) {
    if (name === "src") return OWN_BYTES.test(value) ? value : "";
    return markup`${name === "style" ? cleanStyle(value) : value}`.source;
  },
});

/** As a picture, an SVG runs no script and loads nothing. */
function withSvgAsPictures(html: string): string {
  return html.split(/(?<=<\/svg>)/).map((part) => {
    const start = part.endsWith("</svg>") ? part.search(/<svg[\s>]/) : -1;
    return start < 0 ? part : part.slice(0, start) + svgPicture(part.slice(start)).source;
  }).join("");
}

/** Other media types, such as Markdown, JavaScript and Vega, can load or run things, and are left out. */
export function cleanRenderings(data: Renderings): Renderings {
  const { "text/html": html, "image/svg+xml": svg, "application/json": json } = data;
  const clean: Renderings = { "text/plain": data["text/plain"] };
  if (json !== undefined) clean["application/json"] = json;
  for (const type of ["image/png", "image/jpeg", "image/gif"]) {
    if (typeof data[type] === "string" && /^[\w+/=\s]*$/.test(data[type])) clean[type] = data[type];
  }
  if (typeof html === "string") clean["text/html"] = filter.process(withSvgAsPictures(html));
  else if (typeof svg === "string") clean["text/html"] = svgPicture(svg).source;
  return clean;
}
