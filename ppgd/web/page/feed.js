// Listens to the server's events, and connects again whenever they stop.

import { address, now } from "./common.js";

export const STALE_S = 3.5;

export class Feed {
  broker = false;
  #source = null;
  #heard = 0;
  #opened = 0;
  #offset = Infinity;

  // `take` gets each event, and the time on this page's clock at which the server sent it.
  constructor(take) {
    this.take = take;
    this.#connect();
    setInterval(() => this.isSilent && Math.abs(now() - this.#opened) > STALE_S && this.#connect(), 200);
  }

  get isSilent() {
    return Math.abs(now() - this.#heard) > STALE_S;
  }

  #connect() {
    this.#source?.close();
    this.#source = new EventSource(address("events"));
    this.#source.onmessage = (message) => this.#receive(JSON.parse(message.data));
    this.#offset = Infinity;
    this.#opened = now();
  }

  #receive(batch) {
    // A batch is as old as it is later than the promptest one, so news held up on the way is not taken for new.
    this.#offset = Math.min(this.#offset + 0.001, now() - batch.clock_s);
    this.#heard = batch.clock_s + this.#offset;
    this.broker = batch.broker;
    for (const event of batch.events) this.take(event, this.#heard);
  }
}
