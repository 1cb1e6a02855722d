/** Gives a function, to be called or constructed, that says what the sandbox lacks and what to use instead. */
export function lacks(name: string, instead = 'isolation: "native"'): () => never {
  return function () {
    throw new TypeError(`The sandbox lacks ${name}. Use ${instead}.`);
  };
}
