// Draws a scene in SVG. Zooming moves nodes apart but leaves text its size, and
// a name that would cover another waits until there is room.

import { fill, svg } from "./dom.js";
import { clip, count, plural } from "./format.js";
import { arrange } from "./layout.js";
import { colourOf } from "./palette.js";
import { linkShape, Room } from "./shapes.js";

const moveMilliseconds = 400;
const mostCrossLinks = 1200;
const mostNamedLinks = 40; // past this, only the edges of one node are named
const readableZoom = 0.4;
const mostStretch = 1.6; // of one axis over the other, to fill the stage
const calm = matchMedia("(prefers-reduced-motion: reduce)");
const ruler = new OffscreenCanvas(1, 1).getContext("2d");

function widthOf(text, size) {
  ruler.font = `500 ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const blend = (from, to, t) => Object.fromEntries(Object.keys(to).map((key) => [key, from[key] + (to[key] - from[key]) * t]));

export class Drawing {
  element;
  selected = null;
  #hovered = null;
  #nodes = new Map(); // to its elements, sizes and position `at`, which lags the layout while moving
  #links = [];
  #mainLinks = 0;
  #linkLayer = svg("g");
  #nameLayer = svg("g", { "aria-hidden": "true" });
  #nodeLayer = svg("g");
  #captionLayer = svg("g", { "aria-hidden": "true" });
  #camera = { x: 0, y: 0, zoomX: 1, zoomY: 1 }; // x and y are the point at the centre
  #move = null;
  #fitted = true; // until the user takes the camera
  #frame = 0;

  constructor(element) {
    this.element = fill(element, this.#linkLayer, this.#nameLayer, this.#nodeLayer, this.#captionLayer);
    new ResizeObserver(() => (this.#fitted ? this.fit() : this.#repaint())).observe(element);
  }

  get nodes() {
    return [...this.#nodes.keys()];
  }

  nodeAt(element) {
    return this.nodes.find((node) => this.#nodes.get(node).parts.some((part) => part.contains(element)));
  }

  /** Lays a scene out, and moves to it from what is shown. */
  show(scene) {
    const nodes = [...scene.nodes.values()];
    const before = this.#nodes;
    arrange(nodes, scene.links);
    this.#nodes = new Map(nodes.map((node) => [node, before.get(node) ?? this.#addNode(node, before.get(node.parent)?.at ?? node)]));
    for (const [node, { parts }] of before) if (!this.#nodes.has(node)) parts.forEach((part) => part.remove());
    for (const [node, view] of this.#nodes) this.#dress(node, view);
    this.#mainLinks = scene.links.filter(({ main }) => main).length;
    let crossing = 0;
    this.#links = scene.links
      .filter((link) => link.main || crossing++ < mostCrossLinks)
      .sort((a, b) => b.main - a.main)
      .map((link) => ({ link, path: svg("path"), text: svg("text", {}, link.name), width: widthOf(link.name, 10) }));
    fill(this.#linkLayer, this.#links.map(({ path }) => path).reverse());
    fill(this.#nameLayer, this.#links.map(({ text }) => text));
    this.#hovered = null;
    if (!nodes.some((node) => before.has(node))) this.#camera = this.#fittingCamera();
    // When the whole would be too small to read, stay with the node being explored.
    const family = nodes.filter((node) => node === this.selected || node.parent === this.selected);
    const tooSmall = this.#nodes.has(this.selected) && this.#fittingCamera().zoomX < readableZoom;
    if (tooSmall) this.#glide(this.#fittingCamera(family));
    else this.fit();
  }

  #addNode(node, { x, y }) {
    const [disc, text, badge] = [svg("circle"), svg("text"), svg("text")];
    const group = svg("g", { role: "button", tabindex: -1, "data-id": node.id }, disc, svg("title", {}, clip(node.id, 200)));
    const caption = svg("g", {}, text, badge);
    this.#nodeLayer.append(group);
    this.#captionLayer.append(caption);
    return { disc, text, badge, group, parts: [group, caption], at: { x, y } };
  }

  #dress(node, view) {
    const [name, hidden] = [clip(node.name, 26), node.degree - node.drawn];
    view.group.setAttribute("class", `node ${colourOf(node.label)}`);
    view.group.ariaLabel = [clip(node.name, 200), clip(node.label, 50), plural(node.degree, "edge")].filter(Boolean).join(", ");
    view.text.textContent = name;
    view.badge.textContent = node.asked && hidden > 0 ? `+${count(hidden)} more` : "";
    view.width = widthOf(name, node.asked ? 13 : 12);
    view.radius = Math.min(7 + 1.25 * Math.log2(1 + node.degree), 20);
  }

  select(node) {
    this.selected = node;
    for (const [other, { group }] of this.#nodes) {
      group.classList.toggle("selected", other === node);
      group.tabIndex = other === (node ?? this.nodes[0]) ? 0 : -1;
    }
    this.#repaint();
  }

  hover(node) {
    if (node === this.#hovered) return;
    this.#hovered = node;
    this.#repaint();
  }

  /** Gives a node the keyboard, and brings it into view. */
  focus(node) {
    const { x, y } = this.#project(node);
    const { width, height } = this.#size();
    if (!this.#move && (x < 30 || y < 30 || x > width - 30 || y > height - 30)) this.#glide({ ...this.#camera, x: node.x, y: node.y });
    this.#nodes.get(node).group.focus({ preventScroll: true });
  }

  fit() {
    this.#glide(this.#fittingCamera());
    this.#fitted = true;
  }

  pan(dx, dy) {
    const { x, y, zoomX, zoomY } = this.#takeCamera();
    this.#camera = { x: x - dx / zoomX, y: y - dy / zoomY, zoomX, zoomY };
  }

  /** Zooms, keeping still the point at an offset from the centre. */
  zoom(factor, dx = 0, dy = 0) {
    const { zoomX, zoomY } = this.#takeCamera();
    const allowed = clamp(zoomX * factor, 0.03, 6) / zoomX;
    this.#camera = { ...this.#camera, zoomX: zoomX * allowed, zoomY: zoomY * allowed };
    this.pan(dx * (1 - allowed), dy * (1 - allowed));
  }

  drag(node, dx, dy) {
    const { zoomX, zoomY } = this.#takeCamera();
    Object.assign(node, { x: node.x + dx / zoomX, y: node.y + dy / zoomY, pinned: true });
    if (this.#nodes.has(node)) this.#nodes.get(node).at = { x: node.x, y: node.y };
  }

  #takeCamera() {
    this.#advance(1);
    this.#fitted = false;
    this.#repaint();
    return this.#camera;
  }

  #size() {
    return { width: this.element.clientWidth, height: this.element.clientHeight };
  }

  #fittingCamera(nodes = this.nodes) {
    const { width, height } = this.#size();
    if (nodes.length === 0 || width === 0) return this.#camera;
    const range = (key) => [Math.min, Math.max].map((pick) => pick(...nodes.map((node) => node[key])));
    const [[left, right], [top, bottom]] = [range("x"), range("y")];
    const across = Math.min(Math.max(width - 130, 50) / (right - left), 1.25);
    const down = Math.min(Math.max(height - 160, 50) / (bottom - top), 1.25);
    const [zoomX, zoomY] = [Math.min(across, down * mostStretch), Math.min(down, across * mostStretch)];
    return { x: (left + right) / 2, y: (top + bottom) / 2 + 8 / zoomY, zoomX, zoomY };
  }

  #glide(to) {
    for (const view of this.#nodes.values()) view.from = view.at;
    this.#move = { started: performance.now(), from: this.#camera, to };
    this.#fitted = false;
    this.#repaint();
  }

  #advance(progress) {
    if (!this.#move) return;
    const t = 1 - (1 - progress) ** 3;
    this.#camera = blend(this.#move.from, this.#move.to, t);
    for (const [{ x, y }, view] of this.#nodes) view.at = blend(view.from, { x, y }, t);
    if (progress === 1) this.#move = null;
  }

  #repaint() {
    this.element.ariaBusy = "true";
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#advance(calm.matches ? 1 : Math.min((performance.now() - this.#move?.started) / moveMilliseconds, 1));
      this.#paint();
      if (this.#move) this.#repaint();
      else this.element.ariaBusy = "false";
    });
  }

  #project({ x, y }, { width, height } = this.#size()) {
    const camera = this.#camera;
    return { x: (x - camera.x) * camera.zoomX + width / 2, y: (y - camera.y) * camera.zoomY + height / 2 };
  }

  #paint() {
    const size = this.#size();
    const room = new Room(size);
    const shrink = clamp((this.#camera.zoomX * this.#camera.zoomY) ** 0.25, 0.35, 1);
    const lit = this.#hovered ?? this.selected;
    const near = new Set([lit]);
    for (const { link } of this.#links) {
      if (link.source === lit || link.target === lit) near.add(link.source).add(link.target);
    }
    for (const [node, view] of this.#nodes) {
      const disc = (view.onScreen = { ...this.#project(view.at, size), r: view.radius * shrink });
      for (const part of view.parts) {
        part.setAttribute("transform", `translate(${disc.x} ${disc.y})`);
        part.classList.toggle("dim", Boolean(this.#hovered) && !near.has(node));
      }
      view.disc.setAttribute("r", disc.r);
    }
    // The names of the lit and the expanded nodes come first, and may cover a disc.
    const rank = (node) => 4 * (node === lit) + 2 * node.asked + near.has(node);
    const ranked = this.nodes.sort((a, b) => rank(b) - rank(a));
    for (const node of ranked) if (rank(node) > 1) this.#paintName(node, room);
    for (const { onScreen } of this.#nodes.values()) room.claim(onScreen, onScreen.r * 1.7, onScreen.r * 1.7, true);
    for (const node of ranked) if (rank(node) <= 1) this.#paintName(node, room);
    for (const view of this.#links) this.#paintLink(view, room, lit);
  }

  #paintName(node, room) {
    const { onScreen: { x, y, r }, text, badge, width } = this.#nodes.get(node);
    const [aside, over] = [r + 9 + width / 2, r + 14];
    const outward = !node.asked && node.y < node.parent?.y ? -over : over; // clear of the edge that it came by
    const places = [[0, outward], [0, -outward], [aside, 0], [-aside, 0], [width / 3, outward], [-width / 3, outward]];
    const claim = ([dx, dy]) => room.claim({ x: x + dx, y: y + dy }, width + 2, 11);
    const place = places.find(claim);
    text.setAttribute("class", `name${node.asked ? " expanded" : ""}${place ? "" : " crowded"}`);
    text.setAttribute("transform", `translate(${place ?? places[0]})`);
    const counted = badge.textContent && place && room.claim({ x, y: y + over + 16 }, 6.5 * badge.textContent.length, 6);
    badge.setAttribute("class", counted ? "badge" : "badge crowded");
    badge.setAttribute("y", over + 15);
  }

  #paintLink({ link, path, text, width }, room, lit) {
    const { source, target, main, onPath, twoWay } = link;
    const isLit = source === lit || target === lit;
    const shape = linkShape(this.#nodes.get(source).onScreen, this.#nodes.get(target).onScreen, { loop: source === target, bent: twoWay });
    const dim = this.#hovered && !isLit;
    path.setAttribute("d", shape.d);
    path.setAttribute("class", `link${main ? " main" : ""}${isLit ? " lit" : ""}${onPath ? " on-path" : ""}${dim ? " dim" : ""}`);
    const few = (main ? this.#mainLinks : this.#links.length) <= mostNamedLinks;
    const wanted = link.name && !dim && (isLit || onPath || few) && shape.length > width + 20;
    const place = wanted && [0.5, 0.62, 0.38, 0.72, 0.28].map(shape.at).find((point) => room.claim(point, width + 2, 6));
    text.setAttribute("class", place ? "link-name" : "link-name crowded");
    if (place) text.setAttribute("transform", `translate(${place.x} ${place.y}) rotate(${(place.angle * 180) / Math.PI})`);
  }
}
