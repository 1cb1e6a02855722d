/** The start of a text, marked if there was more. */
export const clip = (text: string, characters: number): string =>
  text.length > characters ? `${text.slice(0, characters - 1)}…` : text;

/** A name or key, at a length that the page can show. */
export const clipName = (name: string): string => clip(name, 200);
