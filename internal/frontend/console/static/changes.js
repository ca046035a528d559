import { $, fill, html, link, setOptions, setText } from "./dom.js";
import { clip, count, plural } from "./format.js";
import { server } from "./monitor.js";
import { Tail } from "./tail.js";

const mostRows = 200;

let graph = null;
let tail = null;
let running = null; // an AbortController
let visible = false;
let paused = false;

function colourOf(op) {
  if (/^(remove|delete|clear|drop)_/.test(op)) return "c3";
  return { add_node: "c2", add_edge: "c0", update_edge: "c1" }[op] ?? "plain";
}

function operationLine(inGraph, { op, id, source, target, properties, embedding, index, ...rest }) {
  const node = (name) => html("a", { class: "stored", href: link("explore", { graph: inGraph, node: name }) }, clip(name, 60));
  const values = properties === undefined ? rest : properties;
  const detail = embedding ? plural(embedding.length, "dimension") : JSON.stringify(values);
  return html(
    "div",
    { class: "operation" },
    html("span", { class: `tag ${colourOf(op)}` }, op.replace("_", " ")),
    id !== undefined && node(id),
    source !== undefined && [node(source), html("span", { class: "hint" }, "→"), node(target)],
    detail !== "{}" && html("code", { class: "stored" }, clip(detail, 200)),
  );
}

function addRow(row) {
  const list = $("tail");
  list.prepend(row);
  if (list.childElementCount > mostRows) list.lastElementChild.remove();
  $("tail-empty").hidden = true;
}

function showState(kind, text) {
  $("tail-state").className = `state ${kind}`;
  setText($("tail-state"), text);
}

const listener = {
  transaction({ version, graph: name, operations, more }) {
    addRow(
      html(
        "li",
        { "data-version": version },
        html("span", { class: "version", title: "Version" }, count(version)),
        html("span", { class: "graph stored", title: name }, name),
        html(
          "div",
          {},
          operations.map((operation) => operationLine(name, operation)),
          more > 0 && html("p", { class: "hint" }, `and ${plural(more, "more operation")}`),
          more === null && html("p", { class: "hint" }, "A transaction too large to show"),
        ),
      ),
    );
  },
  skipped(versions) {
    addRow(html("li", { class: "gap" }, `${plural(versions, "version")} skipped to stay live`));
    showState("good", "Live, with gaps");
  },
  state: (error) => (error ? showState("bad", `${error.message} Trying again…`) : showState("good", "Live")),
};

function startOrStop() {
  const wanted = visible && !paused && !document.hidden;
  if (wanted && !running) {
    running = new AbortController();
    showState("", "Connecting");
    tail.run(running.signal);
  } else if (!wanted) {
    stop();
    showState("", "Paused");
  }
}

function stop() {
  running?.abort();
  running = null;
}

document.addEventListener("visibilitychange", startOrStop);
$("tail-graph").addEventListener("change", (event) => (location.hash = link("changes", { graph: event.target.value })));
$("tail-pause").addEventListener("click", () => {
  paused = !paused;
  setText($("tail-pause"), paused ? "Resume" : "Pause");
  startOrStop();
});

export function enter(params) {
  const wanted = params.get("graph") ?? "";
  if (wanted !== graph) {
    stop();
    graph = wanted;
    tail = new Tail(graph, listener);
    fill($("tail"));
    $("tail-empty").hidden = false;
  }
  visible = true;
  startOrStop();
}

export function leave() {
  visible = false;
  startOrStop();
}

export function update() {
  const names = new Set(["", ...(server.stats?.graphs ?? []).map(({ name }) => name), graph]);
  setOptions($("tail-graph"), [...names].map((name) => [name, name || "All graphs"]), graph);
}
