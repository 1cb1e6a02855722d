/** Reads a column of numbers as spreadsheets write them: `1234.5`, `1,234.50`, `1.234,50 €`, `(12)`. */
import type { Table } from "./csv_table.ts";

const MISSING = /^(|-|–|—|#?n\/?a|nan|null|none|\\n)$/i;
const CURRENCY = /\p{Sc}/gu;
const NOTATIONS = {
  ".": /^[+-]?(?=\.?\d)(\d*|[1-9]\d{0,2}([,\s'’]\d{2,3})*[,\s'’]\d{3})(\.\d*)?(e[+-]?\d+)?$/i,
  ",": /^[+-]?(?=,?\d)(\d*|[1-9]\d{0,2}([.\s'’]\d{3})+)(,\d*)?(e[+-]?\d+)?$/i,
};

export type DecimalMark = keyof typeof NOTATIONS;

/** The `--decimal` option, for `parseArgs`. */
export const decimalOption = { decimal: { type: "string" } } as const;

export function checkDecimalMark(given: string | undefined): DecimalMark | undefined {
  if (given === undefined || given === "." || given === ",") return given;
  throw new Error(`Cannot use '${given}' as --decimal, which must be '.' or ','.`);
}

/** Undefined for a cell that is left empty, and NaN for one that is no number in this notation. */
function parseNumber(cell: string, mark: DecimalMark): number | undefined {
  if (MISSING.test(cell)) return undefined;
  const text = cell.replace(CURRENCY, "").trim().replace(/^\((.+)\)$|^(.+)-$/, "-$1$2").replace(/^[−-]\s*/, "-");
  if (!NOTATIONS[mark].test(text)) return NaN;
  const number = Number(text.replace(mark === "." ? /[,\s'’]/g : /[.\s'’]/g, "").replace(",", "."));
  return Number.isFinite(number) ? number : NaN;
}

/** One column's numbers. Unless it is given, the decimal mark is the one with which every cell is a number. */
export function numbersIn(table: Table, column: string, decimal?: DecimalMark): (number | undefined)[] {
  const cells = table.columns.get(column)!;
  const refuse = (index: number, reason: string) =>
    new Error(`Cannot read '${cells[index]}' in row ${table.rowNumbers[index]} of ${table.path}, as ${reason}`);

  const currencies = [...new Set(cells.join("").match(CURRENCY))];
  if (currencies.length > 1) {
    throw refuse(cells.findIndex((cell) => cell.includes(currencies[1])), `other rows are in ${currencies[0]}.`);
  }

  const marks: DecimalMark[] = decimal ? [decimal] : [".", ","];
  const readings = marks.map((mark) => cells.map((cell) => parseNumber(cell, mark)));
  const faults = readings.map((numbers) => numbers.findIndex(Number.isNaN));
  const [numbers, rival] = readings.filter((_, index) => faults[index] < 0);
  if (!numbers) {
    throw refuse(Math.max(...faults), `it is not a number like the others in '${column}'. Correct it or empty it.`);
  }
  const doubt = rival ? numbers.findIndex((number, index) => number !== rival[index]) : -1;
  // Between commas, a point is a decimal point by the convention of CSV.
  if (doubt < 0 || (table.delimiter === "," && cells[doubt].includes("."))) return numbers;
  throw refuse(doubt, `it may be ${numbers[doubt]} or ${rival[doubt]}. Pass --decimal . or --decimal ,`);
}

/** The numbers of a column that may have no gaps. */
export function allNumbersIn(table: Table, column: string, decimal?: DecimalMark): Float64Array {
  return Float64Array.from(numbersIn(table, column, decimal), (number, index) => {
    if (number !== undefined) return number;
    throw new Error(
      `Row ${table.rowNumbers[index]} of ${table.path} has no '${column}'. Fill it in or remove the row.`,
    );
  });
}
