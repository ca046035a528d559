// Shows the selected node: its properties, and its edges in the drawing.

import { $, fill, html, link } from "./dom.js";
import { clip, count, fieldsOf, plural } from "./format.js";
import { colourOf } from "./palette.js";

const mostFields = 200;
const shortValue = 280;
const longestValue = 100_000;

export const dot = (label) => html("span", { class: `dot ${colourOf(label)}`, title: clip(label, 200) });

function valueOf(value) {
  const isText = typeof value === "string";
  const line = isText ? value : JSON.stringify(value);
  const text = isText || line.length < 40 ? line : JSON.stringify(value, null, 1);
  const style = { class: isText ? "stored value" : "stored value literal" };
  if (text.length <= shortValue) return html("span", style, text);
  const shown = html("span", style, clip(text, shortValue));
  const showAll = ({ target }) => {
    shown.textContent = clip(text, longestValue);
    target.remove();
  };
  return [shown, html("button", { class: "quiet more", click: showAll }, "Show more")];
}

function propertyList(properties) {
  const fields = fieldsOf(properties);
  if (!fields) return html("p", {}, valueOf(properties));
  if (fields.length === 0) return html("p", { class: "hint" }, "None");
  const rows = fields.slice(0, mostFields).map(([key, value]) => [html("dt", { class: "stored" }, clip(key, 200)), html("dd", {}, valueOf(value))]);
  return [
    html("dl", { class: "properties" }, rows),
    fields.length > mostFields && html("p", { class: "hint" }, `and ${plural(fields.length - mostFields, "more field")}`),
  ];
}

function edgeRow(node, { source, target, name, edges }, actions) {
  const other = source === node ? target : source;
  return html(
    "li",
    {},
    html(
      "button",
      { click: () => actions.select(other), title: clip(JSON.stringify(edges.length === 1 ? edges[0] : edges.slice(0, 10)), 600) },
      html("span", { class: "hint", role: "img", "aria-label": source === node ? "to" : "from" }, source === node ? "→" : "←"),
      dot(other.label),
      html("span", { class: "grow stored" }, clip(other.name, 200)),
      html("span", { class: "hint stored" }, name),
    ),
  );
}

function describe(scene, node, actions) {
  const complete = node.drawn >= node.degree;
  const button = (text, click, more) => html("button", { click, ...more }, text);
  return [
    node.label && html("span", { class: `tag stored ${colourOf(node.label)}` }, clip(node.label, 60)),
    html("h2", { class: "stored", tabindex: -1 }, clip(node.name, 200)),
    node.name !== node.id && html("code", { class: "stored" }, node.id),
    html(
      "div",
      { class: "actions" },
      !complete && button(node.asked ? "Show more" : "Expand", () => actions.expand(node), { class: "primary", id: "expand" }),
      html("a", { class: "button", href: link("explore", { graph: scene.graph, node: node.id }), click: actions.redraw }, "Start here"),
      button("Hide", () => actions.hide(node)),
      button("Path from", () => actions.setPathEnd("from", node)),
      button("Path to", () => actions.setPathEnd("to", node)),
    ),
    html("h3", {}, "Properties"),
    propertyList(node.properties),
    html("h3", { id: "edge-count" }, complete ? plural(node.degree, "edge") : `${count(node.drawn)} of ${plural(node.degree, "edge")} drawn`),
    html("ul", { class: "rows" }, scene.linksOf(node).map((edge) => edgeRow(node, edge, actions))),
  ];
}

export function inspect(scene, node, actions) {
  const panel = $("inspector");
  const hadFocus = panel.contains(document.activeElement);
  const focusedId = document.activeElement?.id;
  fill(panel, node ? describe(scene, node, actions) : html("p", { class: "hint" }, "Select a node to see its properties."));
  if (hadFocus) ($(focusedId) ?? panel.querySelector("h2"))?.focus();
}
