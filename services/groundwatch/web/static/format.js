// Words for times, numbers and alarms. Every time is UTC, and is given in Unix seconds or ISO 8601.

import { h } from "./dom.js";

export const SEVERITY_MARKS = { watch: "○", warning: "△", distress: "▲", critical: "◆", severe: "■" };

const STATE_WORDS = {
  ringing: ["Ringing", "It lasts, and nobody has acknowledged it"],
  recovered: ["Recovered", "It has ended, and nobody has acknowledged it"],
  acknowledged: ["Acknowledged", "It lasts, and clears when it ends"],
  shelved: ["Shelved", "It lasts, and is quiet for a while"],
  shelved_recovered: ["Shelved, ended", "It has ended, and is quiet for a while"],
  dismissed: ["Dismissed", "An operator called it nominal"],
  cleared: ["Cleared", "It has ended, and an operator has seen it"],
};

export function toSeconds(time) {
  return typeof time === "number" ? time : Date.parse(time) / 1000;
}

export function utc(time) {
  return new Date(toSeconds(time) * 1000).toISOString().slice(0, 19).replace("T", " ");
}

export function moment(time) {
  return h("time", null, utc(time));
}

export function duration(seconds) {
  for (const [unit, size] of [["days", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * size) return `${+(seconds / size).toFixed(seconds < 10 * size ? 1 : 0)} ${unit}`;
  }
  return `${Math.max(Math.round(seconds), 0)} s`;
}

export function lasted(alarm) {
  return alarm.end ? `lasted ${duration(toSeconds(alarm.end) - toSeconds(alarm.start))}` : "ongoing";
}

export function storedTag(alarm) {
  return alarm.stored && h("span.tag", { title: "It was found in stored data" }, "Out of contact");
}

// `pages` counts the events that paged.
export function pagesTag({ pages, last_page: last }) {
  return pages > 1 && h("span.tag.again", { title: last && `Last at ${utc(last)} UTC` }, `Paged ${pages} times`);
}

// As in sentences, an exact half goes to the even digit. Readings in binary fractions often end in one.
function rounded(value, digits) {
  const toEven = { maximumSignificantDigits: digits, roundingMode: "halfEven", useGrouping: false };
  return String(Number(Number.isInteger(value * 2 ** 20) ? value.toLocaleString("en", toEven) : value.toPrecision(digits)));
}

export function figure(value) {
  if (typeof value !== "number") return String(value);
  return Math.abs(value) >= 1e4 && Math.abs(value) < 1e15 ? Math.round(value).toLocaleString("en") : rounded(value, 4);
}

// With the digits that it takes to tell values between `low` and `high` apart.
export function figureWithin(value, low, high) {
  const digits = high > low ? Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low))) + 2 : 0;
  return typeof value === "number" && digits > 4 ? rounded(value, Math.min(digits, 15)) : figure(value);
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function capital(word) {
  return word[0].toUpperCase() + word.slice(1);
}

export function someOf(names, shown = 3) {
  return names.slice(0, shown).join(", ") + (names.length > shown ? ` +${names.length - shown}` : "");
}

export function severityBadge(severity) {
  const mark = h("span", { "aria-hidden": "true" }, SEVERITY_MARKS[severity]);
  return h(`span.severity.${severity}`, null, mark, capital(severity));
}

export function stateLabel(state) {
  const [word, meaning] = STATE_WORDS[state];
  return h(`span.state.${state}`, { title: meaning }, word);
}

// Anyone can give any name, so that of the token stands beside it.
export const doer = ({ who, token }) => (who && token && who !== token ? `${who} (${token})` : who || token);
