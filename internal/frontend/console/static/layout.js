// Places nodes with springs. There is no randomness, so a scene always looks the same.

const spacing = 170;

/** Returns how far the children of each node stand from it: further when there are more. */
function reaches(nodes) {
  const children = Map.groupBy(nodes, (node) => node.parent);
  return { children, reachOf: (node) => spacing + 4 * Math.min(children.get(node)?.length ?? 0, 72) };
}

/** Gives new nodes a start: a row for those without a parent, a fan for children. */
function seed(nodes, children, reachOf) {
  const roots = (children.get(null) ?? []).filter((node) => node.x === undefined);
  const perRow = Math.max(4, Math.ceil(Math.sqrt(roots.length)));
  roots.forEach((node, i) => {
    const [row, column] = [Math.floor(i / perRow), i % perRow];
    node.x = spacing * 1.2 * (row % 2 ? perRow - 1 - column : column);
    node.y = spacing * (row + (column % 2) * 0.35);
  });
  for (const parent of nodes) {
    const all = children.get(parent) ?? [];
    const fresh = all.filter((node) => node.x === undefined).sort((a, b) => a.label.localeCompare(b.label));
    if (fresh.length === 0) continue;
    const from = parent.parent;
    const away = from ? Math.atan2(parent.y - from.y, parent.x - from.x) : all.length;
    const spread = from ? Math.PI * 1.2 : Math.PI * 2;
    if (from && fresh.length === all.length && !parent.pinned) {
      parent.x += reachOf(parent) * Math.cos(away);
      parent.y += reachOf(parent) * Math.sin(away);
    }
    fresh.forEach((node, i) => {
      const angle = away + spread * ((i + 0.5) / fresh.length - 0.5);
      const distance = reachOf(parent) * (i % 2 ? 1.15 : 0.8);
      node.x = parent.x + distance * Math.cos(angle);
      node.y = parent.y + distance * Math.sin(angle);
    });
  }
}

// Nodes push each other apart inside an ellipse, since their names are wide.
function repel(nodes, strength) {
  const [wide, tall] = [spacing * 0.9, spacing * 0.55];
  for (let i = 0; i < nodes.length; i++) {
    for (let j = 0; j < i; j++) {
      const [a, b] = [nodes[i], nodes[j]];
      const dx = (a.x - b.x || 0.1) / wide;
      const dy = (a.y - b.y || 0.1) / tall;
      const squared = dx * dx + dy * dy;
      if (squared > 25) continue;
      const distance = Math.sqrt(squared);
      const push = (strength * (Math.max(1 - distance, 0) * 30 + 1.5 / (squared + 0.5))) / distance;
      a.dx += dx * push;
      a.dy += dy * push;
      b.dx -= dx * push;
      b.dy -= dy * push;
    }
  }
}

// Turns siblings apart around their parent, so that one edge does not lie on another.
function fanOut(parent, siblings, strength) {
  const spokes = siblings.map((node) => ({ node, angle: Math.atan2(node.y - parent.y, node.x - parent.x) }));
  const fair = Math.min((1.6 * Math.PI) / spokes.length, 0.5);
  spokes.sort((a, b) => a.angle - b.angle).forEach((spoke, i) => {
    const next = spokes[i + 1] ?? { ...spokes[0], angle: spokes[0].angle + 2 * Math.PI };
    const push = 0.3 * strength * spacing * Math.max(fair - (next.angle - spoke.angle), 0);
    for (const [{ node, angle }, turn] of [[spoke, -push], [next, push]]) {
      node.dx -= turn * Math.sin(angle);
      node.dy += turn * Math.cos(angle);
    }
  });
}

function pull(springs, strength) {
  for (const { source, target, length, stiffness, share } of springs) {
    const [dx, dy] = [target.x - source.x, target.y - source.y];
    const distance = Math.hypot(dx, dy) || 1;
    const force = (strength * stiffness * (distance - length)) / distance;
    source.dx += dx * force * share;
    source.dy += dy * force * share;
    target.dx -= dx * force * (1 - share);
    target.dy -= dy * force * (1 - share);
  }
}

/** Sets x and y of each node, starting from where they are. */
export function arrange(nodes, links) {
  const { children, reachOf } = reaches(nodes);
  seed(nodes, children, reachOf);
  const weight = (node) => 1 + (children.get(node)?.length ?? 0);
  const springs = links
    .filter(({ source, target }) => source !== target)
    .map(({ source, target, main }) => ({
      source,
      target,
      length: reachOf(source) + reachOf(target) - spacing * (source.asked && target.asked ? 0.3 : 1),
      // Edges that merely cross the drawing hardly pull, or a dense graph would be a knot.
      stiffness: main ? 0.3 : 0.04 / Math.min(source.drawn, target.drawn),
      share: weight(target) / (weight(source) + weight(target)),
    }));
  const rounds = nodes.length > 200 ? 100 : 240;
  for (let round = 0; round < rounds; round++) {
    for (const node of nodes) node.dx = node.dy = 0;
    const strength = 1 - (0.8 * round) / rounds;
    repel(nodes, strength);
    pull(springs, strength);
    for (const [parent, siblings] of children) if (parent) fanOut(parent, siblings, strength);
    for (const node of nodes) {
      const brake = node.pinned ? 0 : Math.min(1, 30 / Math.hypot(node.dx, node.dy));
      node.x += node.dx * brake;
      node.y += node.dy * brake;
    }
  }
}
