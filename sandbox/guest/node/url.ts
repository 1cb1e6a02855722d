import { callHost } from "../host.ts";
import { lacks } from "../web/lacks.ts";
import { URLSearchParams } from "../web/search_params.ts";
import { URL } from "../web/url.ts";

export default {
  URL,
  URLSearchParams,
  fileURLToPath: (url: URL | string) => callHost("fileUrlToPath", `${url}`) as string,
  pathToFileURL: (path: string) => new URL(callHost("pathToFileUrl", path)),
  format: lacks("url.format", "URL"),
  parse: lacks("url.parse", "URL"),
  resolve: lacks("url.resolve", "new URL(path, base)"),
};
