// Numbers and times as text. What is not known is a dash, never a zero.

const UNKNOWN = "–";
const UNITS_S = [
  ["days", 86400],
  ["h", 3600],
  ["min", 60],
];

export const fixed = (value, digits, unit) =>
  value == null ? UNKNOWN : value.toFixed(digits) + (unit ? `\u00a0${unit}` : "");

/** Half the interval of a DAF_p, to follow its value. It is never rounded to nothing. */
export const margin = ({ daf, daf_high: high }) =>
  high === null ? "" : ` ± ${fixed(Math.max(high - daf, 0.001), 3)}`;

export const count = (value) => value.toLocaleString("en");

export const counted = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;

/** The API's times are in UTC, and stay so. */
export const moment = (time) => (time ? `${time.slice(0, 10)} ${time.slice(11, 19)}` : UNKNOWN);

/** Without the date if that is today. */
export const shortMoment = (time) =>
  time?.startsWith(new Date().toISOString().slice(0, 10)) ? time.slice(11, 19) : moment(time);

export function duration(seconds) {
  const [unit, size] = UNITS_S.find(([, size]) => seconds >= 2 * size || seconds % size === 0) ?? ["s", 1];
  const amount = Math.round(seconds / size);
  return unit === "days" ? counted(amount, "day") : `${amount} ${unit}`;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const spaced = (name) => sentence(name.replaceAll("_", " "));
