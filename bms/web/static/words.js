// Numbers as people read them. What is not known is a dash, never a zero.

export const UNKNOWN = "–";
export const SIGMAS = 2; // every band and ± on the page is this many standard deviations

export function number(value, digits = 0, unit = "") {
  if (value === null || value === undefined) return UNKNOWN;
  const text = Math.abs(value).toFixed(digits);
  return `${value < 0 && Number(text) ? "−" : ""}${text}${unit && `\u00a0${unit}`}`;
}

// About three significant digits, for quantities that may be a coin cell's or a truck's.
export function amount(value, unit) {
  const size = Math.abs(value);
  if (size >= 10_000_000) return amount(value / 1_000_000, `M${unit}`);
  if (size >= 10_000) return amount(value / 1000, `k${unit}`);
  return number(value, size >= 100 || !size ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 3, unit);
}

export function doubted(value, std, digits, unit) {
  if (value === null) return UNKNOWN;
  return `${number(value, digits)}\u00a0±\u00a0${number(SIGMAS * std, digits, unit)}`;
}

export function range(low, high, digits, unit) {
  const from = number(low, digits);
  return from === number(high, digits) ? number(high, digits, unit) : `${from} to ${number(high, digits, unit)}`;
}

export function duration(seconds) {
  if (seconds === null) return UNKNOWN;
  const minutes = Math.round(seconds / 60);
  const hours = Math.round(seconds / 3600);
  const pair = (many, big, few, small) => `${many}\u00a0${big}${few ? ` ${few}\u00a0${small}` : ""}`;
  if (seconds < 59.5) return `${Math.round(seconds)}\u00a0s`;
  if (minutes < 60) return `${minutes}\u00a0min`;
  if (hours < 48) return pair(Math.floor(minutes / 60), "h", minutes % 60, "min");
  return pair(Math.floor(hours / 24), "d", hours % 24, "h");
}

export const count = (many, thing) => `${many} ${thing}${many === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
// The service's own words, set as the page's are: no line ends between a figure and its unit.
export const typeset = (text) =>
  text.replaceAll(" degC", " °C").replaceAll(" ± ", "\u00a0±\u00a0").replace(/(\d) (%|mΩ|°C|Ah?\b|V\b)/g, "$1\u00a0$2");
export const joined = (...parts) => parts.filter(Boolean).join(" · ");

// The cells with the least and the most of a field, or nothing if no cell has it.
export function extremes(cells, field) {
  const known = cells.filter((cell) => cell[field] !== null).sort((a, b) => a[field] - b[field]);
  return known.length ? [known[0], known.at(-1)] : [];
}
