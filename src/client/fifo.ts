interface Entry<T> {
  readonly item: T;
  previous?: Entry<T> | undefined;
  next?: Entry<T> | undefined;
}

/** Calls that wait their turn. Unlike an array's `shift`, every operation takes constant time however many there are. */
export class Fifo<T> {
  #first: Entry<T> | undefined;
  #last: Entry<T> | undefined;

  get first(): T | undefined {
    return this.#first?.item;
  }

  /** Gives a handle for `remove`. */
  push(item: T): Entry<T> {
    const entry: Entry<T> = { item, previous: this.#last };
    if (this.#last) this.#last.next = entry;
    else this.#first = entry;
    this.#last = entry;
    return entry;
  }

  shift(): T | undefined {
    return this.#first && this.remove(this.#first);
  }

  /** The entry must still be in the queue. */
  remove({ item, previous, next }: Entry<T>): T {
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    return item;
  }
}
