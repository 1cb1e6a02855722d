import { localCluster } from "../local.ts";
import { readVariable } from "../net/environment.ts";
import { connect } from "../remote/connect.ts";
import { repl } from "../repl/repl.ts";

export async function run([url = readVariable("AFAR_URL")]: (string | undefined)[]): Promise<number> {
  await using afar = await (url ? connect(url) : localCluster());
  await repl(afar, url ? "on the cluster" : "in this process");
  return 0;
}
