// The console's side of the HTTP API. Addresses are relative, so it works under a proxy's prefix.

import { cypherText, timestampText } from "./timestamp.js";

const storageKey = "graphd-secret";
let secret = sessionStorage.getItem(storageKey);

export const hasSecret = () => secret !== null;

export function signOut() {
  sessionStorage.removeItem(storageKey);
  location.reload();
}

/** Keeps the secret if the server takes it. */
export async function signIn(candidate) {
  await send("v1/version", {}, candidate);
  sessionStorage.setItem(storageKey, (secret = candidate));
}

// A header holds bytes, not text.
const asHeader = (text) => String.fromCharCode(...new TextEncoder().encode(text));

const failure = (message, code) => Object.assign(new Error(message), { code });

async function send(address, options, key = secret) {
  const headers = key === null ? {} : { Authorization: `Bearer ${asHeader(key)}` };
  const response = await fetch(address, { ...options, headers }).catch(() => {
    throw failure("The server cannot be reached.", "unreachable");
  });
  if (response.ok) return response;
  if (response.status === 401 && key === secret) signOut();
  const reply = await response.json().catch(() => ({ error: `The server answered with status ${response.status}.` }));
  throw failure(reply.error, reply.code);
}

/**
 * Parses JSON for showing. stringify gives each number back as it was: all 64 bits, and 3.0 apart from 3.
 * A timestamp becomes RFC 3339 text, and another temporal value or a point its Cypher expression.
 */
export const parseExactly = (text) =>
  JSON.parse(text, (_, value, context) =>
    typeof value === "number" && context && context.source !== String(value) ? JSON.rawJSON(context.source) : (timestampText(value) ?? cypherText(value) ?? value),
  );

export const get = async (address, signal) => (await send(address, { signal })).json();

const post = (address, params, signal) => send(address, { method: "POST", body: JSON.stringify(params), signal });

/** Calls a method that concerns the whole server. */
export const callServer = async (method, signal) => (await post(`v1/graphs/__commons__/${method}`, {}, signal)).json();

/** Calls a method on a graph. The name goes in the query, since a browser rewrites ".." in a path. */
export async function call(graph, method, params, signal) {
  const response = await post(`v1/graphs/-/${method}?${new URLSearchParams({ graph })}`, params, signal);
  return parseExactly(await response.text());
}

const largestEvent = 4 << 20;

function parseEvent(block) {
  const cut = block.length >= largestEvent;
  const lines = (cut ? block.slice(0, 4096) : block).split("\n");
  const field = (name) => lines.find((line) => line.startsWith(`${name}: `))?.slice(name.length + 2);
  return { name: field("event"), id: Number(field("id")), data: field("data"), cut };
}

/**
 * Yields the blocks of /v1/subscribe as {name, id, data, cut}. EventSource cannot send the secret.
 * An event too large to show is cut to the start of its data, and may end the stream.
 */
export async function* subscribe(params, signal) {
  const response = await send(`v1/subscribe?${new URLSearchParams(params)}`, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  try {
    while (pending.length < largestEvent) {
      const { value, done } = await reader.read().catch(() => ({ done: true }));
      if (done) throw failure("The connection was lost.", "unreachable");
      let start = 0;
      let end = Math.max(pending.length - 1, 0);
      pending += value;
      for (; (end = pending.indexOf("\n\n", end)) >= 0; start = end += 2) {
        const event = parseEvent(pending.slice(start, end));
        if (event.name === "error") throw failure(JSON.parse(event.data).error, JSON.parse(event.data).code);
        yield event;
      }
      pending = pending.slice(start);
    }
    yield parseEvent(pending);
  } finally {
    reader.cancel().catch(() => {}); // it rejects if the stream has failed, which is reported above
  }
}
