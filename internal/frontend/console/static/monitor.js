// Polls the server once a second, and turns its counters into rates.

import { callServer } from "./api.js";

export const historySeconds = 60;

/** The newest picture of the server. `stats` is null until the first answer. */
export const server = { stats: null, health: null, cluster: null, trouble: "", history: [], graphRates: new Map() };

const listeners = [];
export const onUpdate = (listener) => listeners.push(listener);

let previous = null;

function record(stats) {
  const at = performance.now() / 1000;
  const before = previous;
  previous = { at, stats };
  server.stats = stats;
  // Counters start again with the process, and after a pause there is nothing to compare with.
  if (!before || at - before.at > 10 || stats.writes < before.stats.writes) return;
  const rise = (name) => stats[name] - before.stats[name];
  const ratio = (top, bottom) => (rise(bottom) > 0 && rise(top) >= 0 ? rise(top) / rise(bottom) : null);
  const sample = {
    at,
    writes: rise("writes") / (at - before.at),
    opsPerLock: ratio("lock_ops", "lock_batches"),
    sync: ratio("sync_seconds", "syncs"),
  };
  server.history = [...server.history.filter((old) => at - old.at <= historySeconds), sample];
  const earlier = new Map(before.stats.graphs.map(({ name, writes }) => [name, writes]));
  server.graphRates = new Map(
    stats.graphs.map(({ name, writes }) => [name, Math.max(writes - (earlier.get(name) ?? 0), 0) / (at - before.at)]),
  );
}

async function poll() {
  const signal = AbortSignal.timeout(5000);
  // A node without a leader cannot give Stats, but still knows its cluster.
  const [stats, health, cluster] = await Promise.allSettled(
    ["Stats", "Health", "ClusterStatus"].map((method) => callServer(method, signal)),
  );
  if (stats.value) record(stats.value);
  server.health = health.value ?? server.health;
  server.cluster = cluster.value ?? server.cluster;
  server.trouble = health.value?.reason ?? (stats.reason ? `${stats.reason.message} Trying again…` : "");
  for (const listener of listeners) listener();
}

/** Polls for as long as the page lives, but not while it is hidden. Resolves after the first time. */
export async function watchServer() {
  try {
    if (!document.hidden || !server.stats) await poll();
  } finally {
    setTimeout(watchServer, 1000);
  }
}
