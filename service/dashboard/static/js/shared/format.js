// Numbers as text. Each format turns a missing value into the empty text.

const optional =
  (format) =>
  (value, ...rest) =>
    value === null || value === undefined ? "" : format(value, ...rest);

export const count = optional((value) => value.toLocaleString("en-US"));

export const plural = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export const scientific = optional((value) => (value === 0 ? "0" : value.toExponential(1)));

export const significant = optional((value, digits = 9) => {
  const rounded = Number(value.toPrecision(digits));
  const moderate = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e9);
  return moderate ? String(rounded) : rounded.toExponential();
});

export const duration = optional((seconds) => {
  if (seconds < 59.95) return `${seconds.toFixed(seconds < 1 ? 2 : 1)} s`;
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes} min ${whole % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
});

export const bytes = optional((size) => {
  const rounded = Number(size.toPrecision(3));
  const power = Math.min(4, Math.floor(Math.log10(Math.max(rounded, 1)) / 3));
  return `${significant(rounded / 1000 ** power, 3)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
});

export const moment = optional((iso) => new Date(iso).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" }));

export const shortMoment = (iso) =>
  new Date(iso).toLocaleString([], { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });

/** "cg_iterations" becomes "CG iterations". */
export function label(name) {
  const words = name.replaceAll("_", " ").replace(/\bcg\b/, "CG");
  return words[0].toUpperCase() + words.slice(1);
}

/** Any JSON value, on one line. */
export const anyValue = optional((value) => {
  if (typeof value === "number") return Number.isSafeInteger(value) ? count(value) : significant(value, 6);
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "string") return value;
  if (Array.isArray(value)) return value.map(anyValue).join(", ");
  return Object.entries(value)
    .map(([name, item]) => `${name}: ${anyValue(item)}`)
    .join(", ");
});

export const labelled = (record) => Object.entries(record).map(([name, value]) => [label(name), anyValue(value)]);
