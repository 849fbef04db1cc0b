/** An item in its place in the queue. */
export interface Place<T> {
  readonly item: T;
  previous?: Place<T> | undefined;
  next?: Place<T> | undefined;
}

/** Items that wait their turn. Unlike an array's `shift`, every operation takes constant time however many there are. */
export class Fifo<T> {
  #first: Place<T> | undefined;
  #last: Place<T> | undefined;

  get first(): T | undefined {
    return this.#first?.item;
  }

  get last(): T | undefined {
    return this.#last?.item;
  }

  /** Gives a handle for `remove`. */
  push(item: T): Place<T> {
    const place: Place<T> = { item, previous: this.#last };
    if (this.#last) this.#last.next = place;
    else this.#first = place;
    this.#last = place;
    return place;
  }

  shift(): T | undefined {
    return this.#first && this.remove(this.#first);
  }

  /** The place must still be in the queue. */
  remove({ item, previous, next }: Place<T>): T {
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    return item;
  }
}
