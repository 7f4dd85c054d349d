// A time axis that closes up the gaps between passes, which would otherwise take nearly all of its width.

import { utc } from "../format.js";

const TICK_STEPS = [1, 2, 5, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200]
  .concat([1, 2, 7, 14, 30, 91, 365, 1826].map((days) => days * 86400));
const TICK_PIXELS = 92;
const MOST_RUNS = 100;
const SILENT_STEPS = 15;

export class TimeAxis {
  // `marks` are times that must lie on the axis even if no pass is near.
  constructor(passes, marks = [], closeGaps = true) {
    this.passes = passes;
    const outside = marks.filter((time) => !passes.some(([first, last]) => first <= time && time <= last));
    const spans = [...passes, ...outside.map((time) => [time, time])].sort((a, b) => a[0] - b[0]);
    const contact = spans.reduce((sum, [first, last]) => sum + last - first, 0) || 1;
    const gap = closeGaps ? contact * Math.min(0.02, 0.2 / spans.length) : Infinity;
    this.closeGaps = closeGaps;
    this.times = spans.flat();
    this.places = [0];
    for (let at = 1; at < this.times.length; at++) {
      const step = this.times[at] - this.times[at - 1];
      this.places.push(this.places[at - 1] + (at % 2 ? step : Math.min(step, gap)));
    }
    const margin = this.places.at(-1) * 0.01 || 1;
    this.range = [-margin, this.places.at(-1) + margin];
  }

  place(time) {
    return interpolate(time, this.times, this.places);
  }

  time(place) {
    return interpolate(place, this.places, this.times);
  }

  // Where the axis jumps.
  cuts() {
    return this.closeGaps ? this.passes.slice(1).map(([first], at) => (this.place(first) + this.place(this.passes[at][1])) / 2) : [];
  }

  // Lists of row numbers, one for each pass, so that no line is drawn across a gap. Rows that `has` refuses also cut.
  // If the times are not thinned, and so `isEven`, a long silence within a pass cuts too.
  runs(times, has, isEven) {
    // Very many passes, closed up, read better as one line.
    const isOneLine = this.closeGaps && this.passes.length > MOST_RUNS;
    const firsts = isOneLine ? [] : this.passes.map(([first]) => first);
    const steps = times.slice(1).map((time, row) => time - times[row]).sort((a, b) => a - b);
    const silence = (isEven && !isOneLine && SILENT_STEPS * steps[steps.length >> 1]) || Infinity;
    const runs = [];
    let current = null;
    times.forEach((time, row) => {
      const pass = has(row) ? countUpTo(firsts, time) : null;
      if (pass !== null && (pass !== current || time - times[row - 1] > silence)) runs.push([]);
      if (pass !== null) runs.at(-1).push(row);
      current = pass;
    });
    return runs;
  }

  // Round times within the passes, and the start of each pass that has none. A date is given where it changes.
  ticks([left, right], pixels) {
    const room = ((right - left) * TICK_PIXELS) / Math.max(pixels, TICK_PIXELS);
    const step = TICK_STEPS.find((size) => size >= room) ?? TICK_STEPS.at(-1);
    const [from, to] = [this.time(left), this.time(right)];
    const candidates = [];
    for (const [first, last] of this.closeGaps && this.passes.length ? this.passes : [[from, to]]) {
      const [start, end] = [Math.max(first, from), Math.min(last, to)];
      const round = Math.ceil(start / step) * step;
      if (start <= end && round > end) candidates.push(start);
      for (let time = round; time <= end; time += step) candidates.push(time);
    }
    const [tickvals, ticktext] = [[], []];
    let day;
    for (const time of candidates) {
      if (this.place(time) - tickvals.at(-1) < 0.8 * room || right - this.place(time) < 0.25 * room) continue;
      const [date, clock] = utc(time).split(" ");
      tickvals.push(this.place(time));
      ticktext.push(step >= 86400 ? date : clock.slice(0, step < 60 ? 8 : 5) + (date === day ? "" : `<br>${date}`));
      day = date;
    }
    return { tickvals, ticktext };
  }
}

function countUpTo(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function interpolate(value, from, to) {
  const after = countUpTo(from, value);
  if (after === 0) return to[0] + value - from[0];
  if (after === from.length) return to.at(-1) + value - from.at(-1);
  return to[after - 1] + ((value - from[after - 1]) / (from[after] - from[after - 1])) * (to[after] - to[after - 1]);
}
