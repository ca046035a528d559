const whole = new Intl.NumberFormat("en");
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const count = (n) => whole.format(Math.round(n));
export const compact = (n) => brief.format(n);
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const clip = (text, most) => (text.length > most ? `${text.slice(0, most - 1).replace(/[\ud800-\udbff]$/, "")}…` : text);

function inUnits(value, units, round = (n) => Number(n.toPrecision(3))) {
  const [size, unit] = units.findLast(([least]) => value >= least) ?? units[0];
  return `${round(value / size)} ${unit}`;
}

export const bytes = (n) => inUnits(n, [[1, "B"], [2 ** 10, "KiB"], [2 ** 20, "MiB"], [2 ** 30, "GiB"]]);
export const duration = (seconds) => inUnits(seconds, [[1e-6, "µs"], [1e-3, "ms"], [1, "s"]]);
export const uptime = (seconds) => inUnits(seconds, [[1, "s"], [60, "min"], [3600, "h"], [86400, "d"]], Math.floor);

/** Returns the top-level fields of stored properties, which need not be a map. */
export function fieldsOf(properties) {
  const isMap = properties !== null && Object.getPrototypeOf(properties) === Object.prototype;
  return isMap ? Object.entries(properties) : null;
}

const firstText = (...values) => values.find((value) => typeof value === "string" && value !== "") ?? "";

/** Returns a node's first label, by the server's rule. */
export function labelOf(properties) {
  const { ":labels": reserved, type, node_type, label, labels } = properties ?? {};
  if (Array.isArray(reserved) && reserved.every((name) => typeof name === "string")) return reserved[0] ?? "";
  return firstText(type, node_type, label, Array.isArray(labels) && firstText(...labels.slice(0, 100)));
}

export const nameOf = ({ id, properties }) => firstText(properties?.name, id);

export function edgeNameOf(properties) {
  const { ":type": reserved, type, relationship, relation, label, name, keywords } = properties ?? {};
  return firstText(reserved, type, relationship, relation, label, name, keywords);
}
