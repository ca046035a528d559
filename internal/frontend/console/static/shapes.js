// The geometry of the drawing, in screen pixels. A point is {x, y}, and a disc also has r.

/** Returns a link's path with its arrowhead, and at(t): the point and angle part of the way along. */
export function linkShape(from, to, { loop, bent }) {
  if (loop) {
    const [x, y, size] = [from.x, from.y - from.r * 0.8, from.r + 22];
    const d = `M${x - from.r * 0.6} ${y}c${-size} ${-size * 1.3} ${size + from.r * 1.2} ${-size * 1.3} ${from.r * 1.2} 0`;
    return { d, length: Infinity, at: () => ({ x, y: y - size - 6, angle: 0 }) };
  }
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const distance = Math.hypot(dx, dy) || 1;
  const bend = bent ? Math.min(0.2, 26 / distance) : 0;
  const control = { x: from.x + dx / 2 - dy * bend, y: from.y + dy / 2 + dx * bend };
  const start = rim(from, control, 2);
  const end = rim(to, control, 3);
  const barb = (turn) => `${end.x + 6 * Math.cos(end.angle + turn)} ${end.y + 6 * Math.sin(end.angle + turn)}`;
  const along = (key, t) => (1 - t) ** 2 * start[key] + 2 * t * (1 - t) * control[key] + t ** 2 * end[key];
  return {
    d: `M${start.x} ${start.y}Q${control.x} ${control.y} ${end.x} ${end.y}M${barb(0.45)}L${end.x} ${end.y}L${barb(-0.45)}`,
    length: distance - from.r - to.r,
    at: (t) => ({ x: along("x", t), y: along("y", t), angle: Math.atan(dy / (dx || 1e-9)) }), // never upside down
  };
}

function rim(disc, towards, gap) {
  const angle = Math.atan2(towards.y - disc.y, towards.x - disc.x);
  return { x: disc.x + (disc.r + gap) * Math.cos(angle), y: disc.y + (disc.r + gap) * Math.sin(angle), angle };
}

const cell = 5;

/** Keeps track of the room that is taken, so that no text is drawn over another. */
export class Room {
  #columns;
  #rows;
  #taken;

  constructor({ width, height }) {
    [this.#columns, this.#rows] = [Math.ceil(width / cell), Math.ceil(height / cell)];
    this.#taken = new Uint8Array(this.#columns * this.#rows);
  }

  /** Takes a box, given by its centre and turned by an angle, if it is free and in view, or if `force` is set. */
  claim({ x, y, angle = 0 }, width, height, force = false) {
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    const cells = [];
    for (let u = -width / 2; u <= width / 2; u += cell) {
      for (let v = -height / 2; v <= height / 2; v += cell) {
        const column = Math.floor((x + u * cos - v * sin) / cell);
        const row = Math.floor((y + u * sin + v * cos) / cell);
        const inView = column >= 0 && column < this.#columns && row >= 0 && row < this.#rows;
        if (!force && (!inView || this.#taken[row * this.#columns + column])) return false;
        if (inView) cells.push(row * this.#columns + column);
      }
    }
    for (const index of cells) this.#taken[index] = 1;
    return true;
  }
}

/** Returns the point that lies best in a direction from another, or undefined. */
export function nearestTowards(from, [right, down], points) {
  const cost = ({ x, y }) => {
    const ahead = (x - from.x) * right + (y - from.y) * down;
    const aside = Math.abs((x - from.x) * down + (y - from.y) * right);
    return ahead > 0 ? ahead + 2 * aside : Infinity;
  };
  return points.filter((point) => cost(point) < Infinity).sort((a, b) => cost(a) - cost(b))[0];
}
