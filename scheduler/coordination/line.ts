/** A place in a `Line`. */
export interface Place<T> {
  readonly item: T;
  before: Place<T> | undefined;
  after: Place<T> | undefined;
}

/** First in, first out, and anyone may leave early. Adding at the back and leaving take constant time. */
export class Line<T> {
  size = 0;
  #first: Place<T> | undefined;
  #last: Place<T> | undefined;

  push(item: T): Place<T> {
    return this.#insert(item, undefined);
  }

  /** Puts an item ahead of the first one that it `precedes`. */
  cutIn(item: T, precedes: (other: T) => boolean): void {
    let after = this.#first;
    while (after && !precedes(after.item)) after = after.after;
    this.#insert(item, after);
  }

  shift(): T | undefined {
    const first = this.#first;
    if (first) this.remove(first);
    return first?.item;
  }

  remove({ before, after }: Place<T>): void {
    if (before) before.after = after;
    else this.#first = after;
    if (after) after.before = before;
    else this.#last = before;
    this.size--;
  }

  #insert(item: T, after: Place<T> | undefined): Place<T> {
    const place = { item, before: after ? after.before : this.#last, after };
    if (place.before) place.before.after = place;
    else this.#first = place;
    if (after) after.before = place;
    else this.#last = place;
    this.size++;
    return place;
  }
}
