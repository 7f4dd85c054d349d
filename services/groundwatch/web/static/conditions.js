// A channel's condition in words, as its own page and an alarm's both show it.

import { h } from "./dom.js";
import { figure, figureWithin, moment } from "./format.js";

export const CONDITION_WORDS = { off: "Off", not_judged: "Not judged", normal: "Normal" };
const MARKS = { high: "↑", low: "↓" };

export function conditionLabel({ condition, direction, planned }) {
  if (planned) return h("span.condition.not_judged", null, "Planned");
  const mark = direction && h("span", { "aria-hidden": "true" }, ` ${MARKS[direction]}`);
  return h(`span.condition.${condition}`, null, CONDITION_WORDS[condition], direction && `, ${direction}`, mark);
}

export function conditionSince({ since, strength, condition }) {
  const part = (...words) => h("span.number", null, words);
  return [since && [part("since ", moment(since)), " "], condition === "off" && strength > 1 && part(`(${figure(+strength.toPrecision(2))} × its threshold)`)];
}

// Null becomes no text.
export function conditionFigures({ value, expected, low, high, unit }) {
  const hasBand = low !== null && high !== null;
  const show = (number) => (number === null ? "" : hasBand ? figureWithin(number, low, high) : figure(number));
  return { value: `${show(value)}${typeof value === "number" && unit ? ` ${unit}` : ""}`, expected: show(expected), band: hasBand && `${show(low)} to ${show(high)}` };
}
