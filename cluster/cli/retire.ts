import { connect } from "../remote/connect.ts";
import { urlOf } from "./options.ts";

export async function run([name, url]: string[]): Promise<number> {
  await using afar = await connect(urlOf(url));
  await afar.cluster.retire(name);
  console.log(`Retired ${name}.`);
  return 0;
}
