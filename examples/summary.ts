/** Statistics that can be taken in parts and then combined. */

export interface Summary {
  count: number;
  mean: number;
  /** The sum of squared distances from the mean, which keeps its digits where a sum of squares would not. */
  squares: number;
  min: number;
  max: number;
}

export function combine(summaries: Summary[]): Summary {
  return summaries.filter(({ count }) => count > 0).reduce((a, b) => {
    const count = a.count + b.count;
    const gap = b.mean - a.mean;
    return {
      count,
      mean: a.mean + gap * (b.count / count),
      squares: a.squares + b.squares + gap * (a.count * b.count / count) * gap,
      min: Math.min(a.min, b.min),
      max: Math.max(a.max, b.max),
    };
  }, { count: 0, mean: 0, squares: 0, min: Infinity, max: -Infinity });
}

/** Leaves out the values that are missing. */
export function summarise(values: Iterable<number | undefined>): Summary {
  const present = [...values].filter((value) => value !== undefined);
  return combine(present.map((value) => ({ count: 1, mean: value, squares: 0, min: value, max: value })));
}

/** The standard deviation of a sample. */
export const deviationOf = ({ count, squares }: Summary): number => Math.sqrt(squares / (count - 1));
