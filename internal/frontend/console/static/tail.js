// Follows the change feed at a pace that a tab can bear. When changes come faster
// it hangs up and joins again near the newest, so it skips rather than lags.

import { get, parseExactly, subscribe } from "./api.js";

const roundMilliseconds = 1000;
const transactionsPerRound = 100;
const charactersPerRound = 512 << 10;
const usualReach = transactionsPerRound / 2;
const mostOperations = 4;

const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

/** Returns a transaction with its first few operations, and `more`: how many follow, or null if unknown. */
function summarise({ id, data, cut }) {
  if (cut) {
    const graph = JSON.parse(/"graph":("(?:[^"\\]|\\.)*")/.exec(data)[1]);
    return { version: id, graph, operations: [], more: null };
  }
  // Exact parsing is many times slower, so a large batch goes without it, and without properties.
  const small = data.length < 64 << 10;
  const { graph, operations } = small ? parseExactly(data) : JSON.parse(data);
  const first = operations.slice(0, mostOperations).map((operation) => (small ? operation : { ...operation, properties: undefined }));
  return { version: id, graph, operations: first, more: operations.length - first.length };
}

export class Tail {
  #graph;
  #listener;
  #cursor = null;
  #reach = usualReach; // how far behind the newest version to join

  /** The listener has transaction(summary), skipped(versions) and state(error or null). */
  constructor(graph, listener) {
    this.#graph = graph;
    this.#listener = listener;
  }

  /** Follows until the signal aborts. A later call goes on from there. */
  async run(signal) {
    while (!signal.aborted) {
      try {
        await this.#follow(signal);
      } catch (error) {
        if (error.code === "cursor_expired") this.#reach = 0;
        else if (!signal.aborted) this.#listener.state(error);
      }
      await sleep(roundMilliseconds);
    }
  }

  async #follow(signal) {
    const { version } = await get("v1/version", signal);
    if (this.#cursor > version) this.#cursor = null; // a server without a disk has restarted
    const after = Math.max(this.#cursor ?? 0, version - this.#reach);
    let round = { started: -Infinity };
    let joined = false;
    for await (const event of subscribe({ after, graph: this.#graph }, signal)) {
      if (signal.aborted) return;
      if (!joined) {
        joined = true;
        this.#reach = usualReach;
        this.#listener.state(null);
        if (this.#cursor !== null && after > this.#cursor) this.#listener.skipped(after - this.#cursor);
      }
      this.#cursor = event.id;
      if (event.name !== "transaction") continue;
      this.#listener.transaction(summarise(event));

      if (performance.now() - round.started > roundMilliseconds) round = { started: performance.now(), transactions: 0, characters: 0 };
      round.transactions++;
      round.characters += event.data.length;
      if (event.cut || round.transactions >= transactionsPerRound || round.characters >= charactersPerRound) {
        this.#reach = Math.ceil(round.transactions / 2);
        return;
      }
    }
  }
}
