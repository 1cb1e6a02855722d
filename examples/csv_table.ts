/** Reads columns from CSV files as spreadsheets save them. `readTable` runs in a sandbox as well as here. */
import { readFile } from "node:fs/promises";
// @ts-types="@types/papaparse"
import Papa from "papaparse";
import { decodeText, findFiles } from "./text_files.ts";

/** The comma comes last, as it may also be a decimal mark. */
const DELIMITERS = [";", "\t", "|", ","];
/** How far down the header may be, below titles and notes. */
const HEADER_ROWS = 50;

export interface Table {
  path: string;
  delimiter: string;
  /** The cells of each column that was asked for. */
  columns: Map<string, string[]>;
  /** Where a spreadsheet shows each row. */
  rowNumbers: number[];
}

/** Evens out spaces, and the full-width letters and digits that East Asian keyboards type. */
const tidy = (cell: string) => cell.replace(/[！-～]/g, (wide) => wide.normalize("NFKC")).replace(/\s+/g, " ").trim();
const folded = (name: string) => tidy(name).toLowerCase();

/** The header is the first row that has all the names, and the delimiter is the one that makes it so. */
function findHeader(text: string, names: string[], path: string) {
  let widest: string[] = [];
  for (const delimiter of DELIMITERS) {
    const rows = Papa.parse<string[]>(text, { delimiter, preview: HEADER_ROWS, fastMode: false }).data;
    for (const [at, row] of rows.entries()) {
      const header = row.map(folded);
      if (names.every((name) => header.includes(folded(name)))) return { delimiter, at, header };
      const labels = row.map(tidy).filter((cell) => /^\P{N}/u.test(cell));
      if (labels.length > widest.length) widest = labels;
    }
  }
  const found = widest.length > 0 ? `Its columns seem to be: ${widest.join(", ")}` : "It has no header.";
  throw new Error(`Cannot find ${names.map((name) => `'${name}'`).join(" and ")} in ${path}. ${found}`);
}

/** Reads the columns that have these names, in any case. */
export async function readTable(path: string, names: string[]): Promise<Table> {
  const decoded = decodeText(await readFile(path), path);
  if (decoded === undefined) throw new Error(`Cannot read ${path} as a table. Save it as CSV.`);
  // deno-lint-ignore no-control-regex -- DOS ends a file with Ctrl-Z
  const text = decoded.normalize().replace(/\r*\n|\r/g, "\n").replace(/\ufeff|[\0\x1a]+$/g, "");
  const { delimiter, at, header } = findHeader(text, names.map((name) => name.normalize()), path);
  const places = names.map((name) => header.indexOf(folded(name.normalize())));
  const twice = places.find((place) => header.lastIndexOf(header[place]) !== place);
  if (twice !== undefined) throw new Error(`Cannot tell which '${header[twice]}' of ${path} is meant. Rename one.`);

  const { data, errors: [error] } = Papa.parse<string[]>(text, { delimiter });
  if (error) throw new Error(`Cannot read row ${error.row! + 1} of ${path}: ${error.message}.`);

  const rows = data
    .map((cells, index) => ({ cells: cells.map(tidy), number: index + 1 }))
    .slice(at + 1)
    // Files that were joined end to end repeat their header.
    .filter(({ cells }) =>
      cells.some(Boolean) && !places.every((place) => cells[place]?.toLowerCase() === header[place])
    );
  const isNote = ({ cells }: { cells: string[] }) => cells.length === 1 && header.length > 1;
  while (rows.length > 0 && isNote(rows.at(-1)!)) {
    console.error(`Leaving out the note in row ${rows.pop()!.number} of ${path}.`);
  }
  if (/^(grand )?totals?:?$/i.test(rows.at(-1)?.cells.find(Boolean) ?? "")) {
    console.error(`Leaving out the totals in row ${rows.pop()!.number} of ${path}.`);
  }
  const width = header.findLastIndex(Boolean) + 1;
  const overfull = rows.find(({ cells }) => cells.slice(header.length).some(Boolean));
  if (overfull) {
    throw new Error(
      `Row ${overfull.number} of ${path} has more cells than the header's ${width}. Quote those that hold '${delimiter}'.`,
    );
  }
  const columns = new Map(names.map((name, index) => [name, rows.map(({ cells }) => cells[places[index]] ?? "")]));
  return { path, delimiter, columns, rowNumbers: rows.map(({ number }) => number) };
}

/** The files named, and the CSV and TSV files in the folders named. */
export function findTables(paths: string[]): string[] {
  const files = findFiles(paths, /\.[ct]sv$/i);
  if (files.length === 0) throw new Error(`There is no .csv or .tsv file in ${paths.join(" or ")}.`);
  return files;
}
