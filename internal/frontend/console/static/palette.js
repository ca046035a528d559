// Labels take colours in the order they are met, so the first ten always differ.

const colours = 10;
const assigned = new Map();

export const forgetColours = () => assigned.clear();

/** Returns the class that colours a label. */
export function colourOf(label) {
  if (label === "") return "plain";
  if (!assigned.has(label)) assigned.set(label, `c${assigned.size % colours}`);
  return assigned.get(label);
}
