/** A small tensor of two dimensions. Its state is private, so it travels through `registerType`. */
import { registerType } from "../mod.ts";

export class Tensor {
  #rows: number;
  #columns: number;
  #values: Float64Array;

  constructor(rows: number, columns: number, values: Float64Array = new Float64Array(rows * columns)) {
    this.#rows = rows;
    this.#columns = columns;
    this.#values = values;
  }

  /** Stands these columns side by side. */
  static of(columns: Float64Array[]): Tensor {
    const width = columns.length;
    const values = new Float64Array(columns[0].length * width);
    return new Tensor(columns[0].length, width, values.map((_, at) => columns[at % width][Math.floor(at / width)]));
  }

  get shape(): [rows: number, columns: number] {
    return [this.#rows, this.#columns];
  }

  /** Row after row. */
  get values(): Float64Array {
    return this.#values;
  }

  /** This plus a multiple of another. */
  plus(other: Tensor, factor = 1): Tensor {
    return new Tensor(this.#rows, this.#columns, this.#values.map((value, at) => value + factor * other.#values[at]));
  }

  /** The sum of the products of like entries. */
  dot(other: Tensor): number {
    return this.#values.reduce((sum, value, at) => sum + value * other.#values[at], 0);
  }

  /** The matrix product. */
  times(other: Tensor): Tensor {
    const [left, right, inner, width] = [this.#values, other.#values, this.#columns, other.#columns];
    const product = new Float64Array(this.#rows * width);
    for (let row = 0; row < this.#rows; row++) {
      for (let k = 0; k < inner; k++) {
        const factor = left[row * inner + k];
        for (let column = 0; column < width; column++) {
          product[row * width + column] += factor * right[k * width + column];
        }
      }
    }
    return new Tensor(this.#rows, width, product);
  }

  /** The same values in another shape. */
  reshaped(rows: number, columns: number): Tensor {
    return new Tensor(rows, columns, this.#values);
  }
}

registerType(Tensor, {
  encode: ({ shape, values }) => ({ shape, values }),
  decode: ({ shape, values }) => new Tensor(...shape, values),
});
