// Turns the pointer and the keyboard into moves of a drawing, and into select, expand and hide.

import { nearestTowards } from "./shapes.js";

export const zoomStep = 1.3;
const clickSlack = 4;
const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export function listen(drawing, actions) {
  listenToPointers(drawing, actions);
  drawing.element.addEventListener("keydown", (event) => {
    if (!event.ctrlKey && !event.metaKey && !event.altKey && press(drawing, actions, event)) event.preventDefault();
  });
  drawing.element.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 5 : 1); // a touchpad's pinch sets ctrlKey
    zoomAt(drawing, Math.exp(-pixels / 500), event.clientX, event.clientY);
  }, { passive: false });
}

function zoomAt(drawing, factor, x, y) {
  const box = drawing.element.getBoundingClientRect();
  drawing.zoom(factor, x - box.left - box.width / 2, y - box.top - box.height / 2);
}

function listenToPointers(drawing, actions) {
  const { element } = drawing;
  const pointers = new Map(); // those that are down, to their last events
  let held; // the node under the first
  let travelled = 0;

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
    held = pointers.size === 1 ? drawing.nodeAt(event.target) : undefined;
    travelled = 0;
  });
  element.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return drawing.hover(drawing.nodeAt(event.target) ?? null);
    const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
    if ((travelled += Math.hypot(dx, dy)) < clickSlack) return;
    pointers.set(event.pointerId, event);
    const other = [...pointers.values()].find((pointer) => pointer !== event);
    if (other) {
      const gap = (pointer) => Math.hypot(pointer.clientX - other.clientX, pointer.clientY - other.clientY) || 1;
      zoomAt(drawing, gap(event) / gap(last), other.clientX, other.clientY);
    } else if (held) {
      drawing.drag(held, dx, dy);
    } else {
      drawing.pan(dx, dy);
    }
  });
  element.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && held && travelled < clickSlack) actions.expand(held);
  });
  element.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  element.addEventListener("pointerleave", () => drawing.hover(null));
}

/** Handles a key, or returns false. */
function press(drawing, actions, { key, shiftKey, target }) {
  const node = drawing.nodeAt(target);
  const arrow = arrows[key];
  if (key === "+" || key === "=") drawing.zoom(zoomStep);
  else if (key === "-") drawing.zoom(1 / zoomStep);
  else if (key === "0") drawing.fit();
  else if (arrow && shiftKey) drawing.pan(-60 * arrow[0], -60 * arrow[1]);
  else if (!node) return false;
  else if (arrow) {
    const next = nearestTowards(node, arrow, drawing.nodes) ?? node;
    actions.select(next);
    drawing.focus(next);
  } else if (key === "Enter" || key === " ") actions.expand(node);
  else if (key === "Delete" || key === "Backspace") actions.hide(node);
  else return false;
  return true;
}
