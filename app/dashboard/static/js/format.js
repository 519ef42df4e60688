// Numbers and times as text, in the page's language.

const LOCALE = document.documentElement.lang;

export const count = (value) => value.toLocaleString(LOCALE);
export const counted = (value, one, many = `${one}s`) =>
  `${count(value)} ${value === 1 ? one : many}`;
export const percent = (share) => `${Number((100 * share).toPrecision(2))}%`;

/** A measurement to `digits` significant figures, at any scale. */
export function number(value, digits = 4) {
  if (value == null) return "–";
  if (value === 0) return "0";
  const size = Math.abs(value);
  if (size < 1e-3 || size >= 1e9) return value.toExponential(digits - 1);
  return size >= 10 ** (digits - 1) ? count(Math.round(value)) : value.toPrecision(digits);
}

/** A value from the user's own data, with no zeros added. */
export const exact = (value) => String(Number(value.toPrecision(6)));

export function bytes(size) {
  const power = Math.min(Math.floor(Math.log10(Math.max(size, 1) * 1.005) / 3), 4);
  return `${Number((size / 1000 ** power).toPrecision(2))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function duration(seconds) {
  if (seconds < 60) return `${seconds.toFixed(seconds < 10 ? 2 : 1)} s`;
  if (seconds >= 3600) return `${Number((seconds / 3600).toFixed(1))} h`;
  return `${Math.floor(seconds / 60)} min ${Math.floor(seconds % 60)} s`;
}

/** The time of day if it is today, else the date. */
export function moment(timestamp) {
  const date = new Date(timestamp);
  const isToday = date.toDateString() === new Date().toDateString();
  const style = isToday ? { timeStyle: "short", hourCycle: "h23" } : { dateStyle: "medium" };
  return date.toLocaleString(LOCALE, style);
}
