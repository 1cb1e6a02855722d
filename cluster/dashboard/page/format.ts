const wholeNumbers = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const clock = new Intl.DateTimeFormat("en", { timeStyle: "medium", hourCycle: "h23" });

export const formatCount = (count: number): string => wholeNumbers.format(count);

export const plural = (count: number, noun: string): string => `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

export const formatClock = (timeMs: number): string => clock.format(timeMs);

export function formatDuration(ms: number): string {
  const rounded = (amount: number) => Number(amount.toPrecision(3));
  if (ms < 0.9995) return `${Math.round(ms * 1e3)} µs`;
  if (ms < 999.5) return `${rounded(ms)} ms`;
  if (ms < 120e3) return `${rounded(ms / 1e3)} s`;
  return ms < 7200e3 ? `${rounded(ms / 60e3)} min` : `${rounded(ms / 3600e3)} h`;
}

/** Joins the parts that apply. */
export const dotted = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join(" · ");
