// The Explore page. Its address names the graph, and a node or the ends of a path.

import { call } from "./api.js";
import { $, fill, html, link, setOptions, setText } from "./dom.js";
import { Drawing } from "./drawing.js";
import { findIn } from "./finder.js";
import { clip, plural } from "./format.js";
import { listen, zoomStep } from "./gestures.js";
import { dot, inspect } from "./inspector.js";
import { server } from "./monitor.js";
import { forgetColours } from "./palette.js";
import { mostNodes, Scene } from "./scene.js";

const drawing = new Drawing($("drawing"));
let scene = null;
let shownParams = null;
let awaitingData = false;

/** Why there is nothing to draw: a title, and a message that says what to do. */
const nothing = (title, message) => Object.assign(new Error(message), { title });

const quoted = (text) => `“${clip(text, 80)}”`;

function note(text, kind = "") {
  $("stage-note").className = kind;
  setText($("stage-note"), text);
}

function showEmpty(title, message) {
  fill($("stage-empty"), html("h3", { class: "stored" }, title), html("p", { class: "stored" }, message)).hidden = false;
  note("");
}

function render(selected) {
  const nodes = [...scene.nodes.values()];
  const hadFocus = $("drawing").contains(document.activeElement);
  const edges = scene.links.reduce((sum, { edges }) => sum + edges.length, 0);
  const labels = [...Map.groupBy(nodes, ({ label }) => label)].sort((a, b) => b[1].length - a[1].length).slice(0, 10);
  drawing.show(scene);
  actions.select(scene.nodes.get(selected?.id) ?? nodes[0] ?? null);
  if (hadFocus && drawing.selected) drawing.focus(drawing.selected);
  fill(
    $("legend"),
    labels.map(([label, { length }]) =>
      html("li", {}, dot(label), html("span", { class: "stored" }, clip(label, 24) || "No label"), html("span", { class: "hint" }, length)),
    ),
  );
  $("stage-empty").hidden = true;
  const hops = scene.path.length > 0 ? `A path of ${plural(scene.path.length - 1, "hop")} · ` : "";
  note(`${hops}${plural(nodes.length, "node")}, ${plural(edges, "edge")} · Click a node to expand it`);
  if (nodes.length === 0) showEmpty("Nothing is drawn", "Choose a node from the list.");
}

/** Changes the scene, and draws it unless another has taken its place. */
async function change(job) {
  const changing = scene;
  try {
    const problem = await job();
    if (scene !== changing) return;
    render(drawing.selected);
    if (problem) note(problem, "error");
  } catch (error) {
    if (scene === changing) note(error.message, "error");
  }
}

const actions = {
  select(node) {
    drawing.select(node);
    inspect(scene, node, actions);
  },
  expand(node) {
    actions.select(node);
    if (node.drawn >= node.degree) return;
    change(async () => !(await scene.expand(node)) && `The drawing is full, at ${mostNodes} nodes. Hide some, or press “Start here”.`);
  },
  hide: (node) => change(() => scene.hide(node)),
  redraw: ({ target }) => target.hash === location.hash && open(shownParams),
  setPathEnd(end, node) {
    $(`path-${end}`).value = node.id;
    const missing = [$("path-from"), $("path-to")].find((input) => !input.value);
    if (missing) missing.focus();
    else $("path-form").requestSubmit();
  },
};

/** Returns the id that a text names: itself, or that of the node with just that name. */
async function resolve(graph, text) {
  if (await call(graph, "HasNode", { node_id: text })) return text;
  const [best] = await call(graph, "SearchNodes", { query: text, limit: 1, properties: false });
  if (best?.score === 1000) return best.id;
  throw nothing(`No node ${quoted(text)}`, best ? `The closest is ${quoted(best.id)}.` : "Search for part of its id or name.");
}

async function loadPath(into, from, to, directed) {
  const [source_id, target_id] = await Promise.all([from, to].map((text) => resolve(into.graph, text)));
  const path = await call(into.graph, "GetShortestPath", { source_id, target_id, direction: directed ? "out" : "both" });
  if (!path) {
    const advice = directed ? "Clear “Follow arrows” to allow edges in either direction." : "No chain of edges joins them.";
    throw nothing(`No path from ${quoted(from)} to ${quoted(to)}`, advice);
  }
  if (path.length > mostNodes) throw nothing(`The path has ${plural(path.length - 1, "hop")}`, "That is too long to draw. GetShortestPath lists it.");
  into.path = path;
  await into.add(path);
}

async function loadNeighbourhood(into, text) {
  const best = async () => (await call(into.graph, "TopNodesByDegree", { limit: 1, properties: false })).nodes[0]?.id;
  const id = await (text ? resolve(into.graph, text) : best());
  if (id === undefined) throw nothing("This graph is empty", "Load a file with graphd import, and it will be drawn here.");
  await into.add([id]);
  if (into.nodes.has(id)) await into.expand(into.nodes.get(id));
}

const sizeOf = (name) => server.stats?.graphs.find((graph) => graph.name === name)?.nodes ?? 0;
const largestGraph = () => server.stats?.graphs.reduce((a, b) => (b.nodes > a.nodes ? b : a)).name ?? "__commons__";

async function open(params) {
  const graph = params.get("graph") || largestGraph();
  const [from, to, directed] = [params.get("from"), params.get("to"), params.has("directed")];
  if (graph !== scene?.graph || awaitingData) {
    forgetColours();
    findIn(graph);
  }
  const opened = (scene = new Scene(graph));
  [shownParams, awaitingData] = [params, false];
  note("Loading…");
  $("stage").classList.add("loading");
  let failure = null;
  try {
    if (from && to) {
      [$("path-from").value, $("path-to").value, $("path-directed").checked] = [from, to, directed];
      await loadPath(opened, from, to, directed);
    } else {
      await loadNeighbourhood(opened, params.get("node"));
    }
  } catch (error) {
    failure = error;
  }
  if (scene !== opened) return;
  $("stage").classList.remove("loading");
  render(null);
  if (failure) showEmpty(failure.title ?? "Nothing to draw", failure.message);
  awaitingData = Boolean(failure) && (sizeOf(graph) === 0 || failure.code === "unreachable");
}

export function enter(params) {
  if (String(params) !== String(shownParams)) open(params);
}

export function update() {
  const names = new Set([...(server.stats?.graphs ?? []).map(({ name }) => name), scene.graph]);
  setOptions($("graph"), [...names].map((name) => [name, name]), scene.graph);
  if (awaitingData && !server.trouble && sizeOf(shownParams.get("graph") || largestGraph()) > 0) open(shownParams);
}

listen(drawing, actions);
$("zoom-in").addEventListener("click", () => drawing.zoom(zoomStep));
$("zoom-out").addEventListener("click", () => drawing.zoom(1 / zoomStep));
$("zoom-fit").addEventListener("click", () => drawing.fit());
$("graph").addEventListener("change", ({ target }) => (location.hash = link("explore", { graph: target.value })));
$("path-form").addEventListener("submit", (event) => {
  event.preventDefault();
  const ends = { from: $("path-from").value, to: $("path-to").value, directed: $("path-directed").checked && "1" };
  const address = link("explore", { graph: scene.graph, ...ends });
  if (address === location.hash) open(shownParams);
  else location.hash = address;
});
addEventListener("keydown", (event) => {
  if (event.key !== "/" || $("explore").hidden || event.target.matches("input, select")) return;
  event.preventDefault();
  $("search").focus();
  $("search").select();
});
