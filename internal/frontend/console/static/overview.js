import { createChart } from "./chart.js";
import { $, fill, html, link, setText } from "./dom.js";
import { bytes, compact, count, duration, plural, uptime } from "./format.js";
import { server } from "./monitor.js";

const mostRows = 100;

const charts = [
  { key: "writes", title: "Writes a second", about: "All graphs", idle: "Measuring", format: count, colour: "c0" },
  { key: "opsPerLock", title: "Ops a lock", about: "Writes applied together", idle: "No writes", format: compact, colour: "c2" },
  { key: "sync", title: "Sync time", about: "To make a group durable", idle: "No syncs", format: duration, colour: "c1" },
].map(createChart);

const facts = ["Graphs", "Nodes", "Edges", "Durable version", "Memory", "Uptime"].map((name) => ({ name, value: html("dd") }));

fill($("charts"), charts.map((chart) => chart.element));
fill($("facts"), facts.map(({ name, value }) => html("div", {}, html("dt", {}, name), value)));
$("graph-filter").addEventListener("input", update);

function showFacts({ graphs, durable_version }, health) {
  const total = (key) => graphs.reduce((sum, graph) => sum + graph[key], 0);
  const values = [graphs.length, total("nodes"), total("edges"), durable_version].map(count);
  if (health) values.push(bytes(health.mem_bytes), uptime(health.uptime_s));
  values.forEach((text, i) => setText(facts[i].value, text));
  $("no-data").hidden = total("nodes") > 0;
}

let rows = new Map();

function newRow({ name }) {
  const number = () => html("td", { class: "number" });
  const anchor = html("a", { href: link("explore", { graph: name }), class: "stored" }, name);
  return html("tr", {}, html("td", {}, anchor), html("td", { class: "hint wide-only" }), number(), number(), number());
}

// Rows are changed in place, or a link would lose the focus every second.
function showGraphs(graphs) {
  const filter = $("graph-filter").value.trim().toLowerCase();
  const matching = graphs.filter(({ name }) => name.toLowerCase().includes(filter));
  const largest = matching.toSorted((a, b) => b.nodes + b.edges - a.nodes - a.edges).slice(0, mostRows);
  const shown = largest.sort((a, b) => a.name.localeCompare(b.name));
  rows = new Map(shown.map((graph) => [graph.name, rows.get(graph.name) ?? newRow(graph)]));
  for (const { name, type, nodes, edges } of shown) {
    const cells = [type, count(nodes), count(edges), count(server.graphRates.get(name) ?? 0)];
    cells.forEach((text, i) => setText(rows.get(name).cells[i + 1], text));
  }
  const [body, wanted] = [$("graphs"), [...rows.values()]];
  if (wanted.length !== body.rows.length || wanted.some((row, i) => row !== body.rows[i])) fill(body, wanted);

  let note = "";
  if (matching.length === 0) note = "No graph has such a name.";
  if (matching.length > mostRows) note = `The ${mostRows} largest of ${plural(matching.length, "graph")}. Filter to find the others.`;
  setText($("graphs-note"), note);
}

let shownMembers = "";

function showCluster({ enabled, node_id, role, term, lag, members }) {
  $("cluster").hidden = !enabled;
  if (!enabled) return;
  setText($("cluster-summary"), `${node_id} is ${role} in term ${count(term)}, with a lag of ${count(lag)}`);
  if (shownMembers === JSON.stringify(members)) return;
  shownMembers = JSON.stringify(members);
  fill(
    $("members"),
    (members ?? []).map(({ id, addr, raft_addr, voter, leader }) =>
      html(
        "tr",
        {},
        html("td", { class: "stored" }, id, id === node_id && html("span", { class: "hint" }, " (this node)")),
        html("td", {}, html("span", { class: `tag ${leader ? "c2" : "plain"}` }, leader ? "leader" : voter ? "follower" : "non-voter")),
        html("td", {}, addr || "unknown"),
        html("td", {}, raft_addr),
      ),
    ),
  );
}

export function update() {
  for (const chart of charts) chart.update(server.history);
  if (server.cluster) showCluster(server.cluster);
  if (server.stats) {
    showFacts(server.stats, server.health);
    showGraphs(server.stats.graphs);
  }
}
