/** Holds the process open while work is pending. Threads and sockets never do, so a script ends without `close()`. */
export class KeepAlive {
  #timer = (setInterval(() => {}, 2 ** 30) as unknown as NodeJS.Timeout).unref();

  set(isHeld: boolean): void {
    if (isHeld) this.#timer.ref();
    else this.#timer.unref();
  }

  close(): void {
    clearInterval(this.#timer);
  }
}
