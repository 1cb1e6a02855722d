import { afar } from "../mod.ts";

console.log(await afar.submit((n) => n + 1, 0));
