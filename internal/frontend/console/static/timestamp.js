// MessagePack timestamps, which the API gives as {"$ext": [-1, base64]}.

/** Returns [seconds, nanoseconds] from any of the three forms, or null. */
function decode(base64) {
  const data = new DataView(Uint8Array.from(atob(base64), (c) => c.charCodeAt(0)).buffer);
  switch (data.byteLength) {
    case 4:
      return [data.getUint32(0), 0];
    case 8: // 30 bits of nanoseconds, then 34 of seconds
      return [Number(data.getBigUint64(0) % 2n ** 34n), data.getUint32(0) >>> 2];
    case 12:
      return [Number(data.getBigInt64(4)), data.getUint32(0)];
    default:
      return null;
  }
}

/** Returns a timestamp as RFC 3339 text in UTC, or null for any other value and for a year beyond 0 to 9999. */
export function timestampText(value) {
  const isTimestamp = Array.isArray(value?.$ext) && value.$ext[0] === -1 && Object.keys(value).length === 1;
  const parts = isTimestamp && decode(value.$ext[1]);
  if (!parts) return null;
  const [seconds, nanoseconds] = parts;
  const date = new Date(seconds * 1000);
  const year = date.getUTCFullYear();
  if (!(year >= 0 && year <= 9999 && nanoseconds < 1e9)) return null;
  const fraction = `.${String(nanoseconds).padStart(9, "0")}`.replace(/\.?0*$/, "");
  return `${date.toISOString().slice(0, 19)}${fraction}Z`;
}

/** Returns the text of Cypher's other temporal values and its points, such as date('2020-01-31'), or null. */
export function cypherText(value) {
  const isOurs = Array.isArray(value?.$ext) && value.$ext[0] === 103 && Object.keys(value).length === 1;
  return isOurs && value.$ext[1].includes("(") ? value.$ext[1] : null;
}
