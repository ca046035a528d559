// The search box, its list of nodes, and suggestions for the ends of a path.

import { call } from "./api.js";
import { $, debounce, fill, html, link, setText } from "./dom.js";
import { clip, compact, labelOf, nameOf, plural } from "./format.js";
import { dot } from "./inspector.js";

const limit = 40;
const typingPause = 150;

let graph = null;
let searched = "";
let searching = null; // an AbortController: the server stops a search whose client has left

function resultRow(node, index) {
  const name = nameOf(node);
  return html(
    "li",
    {},
    html(
      "a",
      // The list is one stop for Tab; the arrows move within it.
      { href: link("explore", { graph, node: node.id }), title: clip(node.id, 200), tabindex: index === 0 ? 0 : -1 },
      dot(labelOf(node.properties)),
      html("span", { class: "grow stored" }, clip(name, 200), name !== node.id && html("small", { class: "stored" }, clip(node.id, 200))),
      html("span", { class: "hint", title: plural(node.degree, "edge") }, compact(node.degree)),
    ),
  );
}

/** Lists what matches the search box, or the best connected nodes if it is empty. Resolves to them. */
async function search() {
  searching?.abort();
  const { signal } = (searching = new AbortController());
  const query = (searched = $("search").value.trim());
  let [nodes, title] = [[], "Best connected"];
  try {
    if (query) {
      nodes = await call(graph, "SearchNodes", { query, limit }, signal);
      title = nodes.length === limit ? `The ${limit} best matches` : `${nodes.length} found`;
    } else {
      ({ nodes } = await call(graph, "TopNodesByDegree", { limit }, signal));
    }
    if (nodes.length === 0) title = query ? "No id or name holds that" : "No nodes";
  } catch (error) {
    title = error.message;
  }
  if (signal.aborted) return [];
  setText($("results-title"), title);
  fill($("results"), nodes.map(resultRow));
  return nodes;
}

export function findIn(name) {
  graph = name;
  for (const id of ["search", "path-from", "path-to"]) $(id).value = "";
  search();
}

async function suggest({ value: query }) {
  const nodes = await call(graph, "SearchNodes", { query, limit: 8, properties: false }).catch(() => []); // they are only a help
  fill($("suggestions"), nodes.map(({ id }) => html("option", { value: id })));
}

$("search").addEventListener("input", debounce(() => $("search").value.trim() !== searched && search(), typingPause));
$("search-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  const [best] = await search();
  if (best) location.hash = link("explore", { graph, node: best.id });
});
$("path-form").addEventListener("input", debounce(({ target }) => target.list && suggest(target), typingPause));

$("finder").addEventListener("keydown", (event) => {
  const stops = [$("search"), ...$("results").querySelectorAll("a")];
  const [at, step] = [stops.indexOf(event.target), { ArrowDown: 1, ArrowUp: -1 }[event.key]];
  if (at < 0 || !step) return;
  event.preventDefault();
  stops[at + step]?.focus();
});
