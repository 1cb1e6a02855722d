/** Iterates by calling `take`. Unlike a generator's, its `return` ends a wait that is under way, so that takes nothing. */
export function iterate<T>(
  take: (signal: AbortSignal) => Promise<T>,
  signal: AbortSignal | undefined,
  onEnd?: () => Promise<void>,
): AsyncIterableIterator<T> {
  const done = { done: true, value: undefined } as const;
  const ended = new AbortController();
  const either = signal ? AbortSignal.any([signal, ended.signal]) : ended.signal;
  const end = async () => {
    if (ended.signal.aborted) return done;
    ended.abort();
    await onEnd?.();
    return done;
  };
  const iterator: AsyncIterableIterator<T> = {
    async next() {
      try {
        return { done: false, value: await take(either) };
      } catch (error) {
        if (ended.signal.aborted) return done;
        await end();
        throw error;
      }
    },
    return: end,
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
