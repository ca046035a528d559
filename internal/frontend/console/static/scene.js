// A scene is the part of one graph that is drawn. It fetches, and knows no pixels.

import { call } from "./api.js";
import { clip, edgeNameOf, labelOf, nameOf } from "./format.js";

export const mostNodes = 500;
const neighboursPerStep = 24;

export class Scene {
  /** By id: {id, name, label, properties, degree, drawn, asked, parent}. The layout adds x and y. */
  nodes = new Map();
  /** One for each ordered pair of nodes: {source, target, edges, name, onPath, twoWay, main}. A main link is one that was followed. */
  links = [];
  path = [];
  #work = Promise.resolve();

  constructor(graph) {
    this.graph = graph;
  }

  /** Adds nodes that exist, by id. */
  add(ids) {
    return this.#inTurn(() => this.#load(ids));
  }

  /** Adds the next few of a node's neighbours, best connected first. Resolves to false if there is no room. */
  expand(node) {
    return this.#inTurn(async () => {
      const room = mostNodes - this.nodes.size;
      if (room <= 0) return false;
      // Enough to find new ones even if all that are drawn come first.
      const max_nodes = 1 + this.linksOf(node).length + neighboursPerStep;
      const found = await call(this.graph, "Traverse", { start_ids: [node.id], max_nodes, ranked: true });
      const fresh = found.nodes.map(({ id }) => id).filter((id) => !this.nodes.has(id));
      node.asked = true;
      await this.#load(fresh.slice(0, Math.min(neighboursPerStep, room)), node);
      return true;
    });
  }

  /** Takes a node away, with the unexpanded ones that it brought. */
  hide(node) {
    return this.#inTurn(() => {
      for (const other of this.nodes.values()) {
        if (other === node || (other.parent === node && !other.asked)) this.nodes.delete(other.id);
      }
      return this.#load([]);
    });
  }

  linksOf(node) {
    return this.links.filter(({ source, target }) => source === node || target === node);
  }

  #inTurn(job) {
    const result = this.#work.then(job);
    this.#work = result.catch(() => {}); // the caller gets the failure
    return result;
  }

  // Everything is read again at one version, so that degrees and drawn edges agree.
  async #load(ids, parent = null) {
    const start_ids = [...this.nodes.keys(), ...ids];
    const { nodes, edges } = await call(this.graph, "Traverse", { start_ids, max_depth: 0, max_nodes: 0 });
    const known = this.nodes;
    this.nodes = new Map(
      nodes.map(({ id, properties, degree }) => {
        const facts = { id, properties, degree, drawn: 0, name: nameOf({ id, properties }), label: labelOf(properties) };
        return [id, Object.assign(known.get(id) ?? { parent, asked: false }, facts)];
      }),
    );
    // One that was hidden or removed meanwhile has no place to gather children around.
    for (const node of this.nodes.values()) if (this.nodes.get(node.parent?.id) !== node.parent) node.parent = null;
    this.links = this.#join(edges);
  }

  #join(edges) {
    const steps = new Map(this.path.map((id, i) => [id, i]));
    const links = new Map();
    for (const edge of edges) {
      const [source, target] = [this.nodes.get(edge.source), this.nodes.get(edge.target)];
      const key = JSON.stringify([source.id, target.id]);
      if (!links.has(key)) links.set(key, { source, target, edges: [] });
      links.get(key).edges.push(edge.properties);
      source.drawn++;
      target.drawn++;
    }
    for (const link of links.values()) {
      const { source, target } = link;
      const names = [...new Set(link.edges.map(edgeNameOf))].filter(Boolean);
      const times = link.edges.length > Math.max(names.length, 1) ? ` ×${link.edges.length}` : "";
      link.name = (clip(names.join(", "), 24) + times).trim();
      link.onPath = Math.abs(steps.get(source.id) - steps.get(target.id)) === 1;
      link.main = link.onPath || source.parent === target || target.parent === source || (source.asked && target.asked);
      link.twoWay = source !== target && links.has(JSON.stringify([target.id, source.id]));
    }
    return [...links.values()];
  }
}
