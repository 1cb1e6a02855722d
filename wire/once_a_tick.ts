/** Gives a function that has `work` done in a microtask, once however often it is called before then. */
export function onceATick(work: () => void): () => void {
  let isDue = false;
  const run = () => {
    isDue = false;
    work();
  };
  return () => {
    if (isDue) return;
    isDue = true;
    Promise.resolve().then(run);
  };
}
