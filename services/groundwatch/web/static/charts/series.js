// Draws one channel against time, with whatever is known of what it should have done.

import { axisStyle, chart, colour, plain, shortened } from "./chart.js";
import { figure, utc } from "../format.js";

export const MARGIN = { l: 72, r: 14, t: 8, b: 38 };
const MOST_CUTS = 30;
const MOST_LABELS = 8;
const SPARSE_VALUES = 60;

// `view` holds the `axis`, the `offending` times if any, a `zoom` in times or null, and `onZoom`, which sets it.
// With `heights`, a map of ranges by channel, the values can be zoomed too.
export function seriesChart(plot, view, size = "", peers = []) {
  const { axis } = view;
  const build = (width) => {
    const range = view.zoom ? view.zoom.map((time) => axis.place(time)) : [...axis.range];
    const [low, high] = view.heights?.get(plot.channel) ?? valueRange(plot, peers, view.zoom);
    const limits = plot.limits.filter(({ value }) => low <= value && value <= high);
    const states = { tickvals: plot.states.map((_, at) => at), ticktext: plot.states.map((state) => shortened(state, 10)) };
    const expected = (plot.expectations ?? []).flatMap((expectation) => expectationTraces(expectation, axis, !plot.thinned));
    return {
      data: [
        ...expected.filter((trace) => trace.mode === "lines"),
        ...peers.map((peer) => valueTrace(peer, axis, colour("muted", 0.55), 1)),
        valueTrace(plot, axis, colour("accent"), 1.6),
        ...(plot.is_blamed ? [offendingTrace(plot, view)] : []),
        ...expected.filter((trace) => trace.mode === "markers"),
        ...[[plot.worst, "diamond-open", 11], [plot.latest, "circle", 8]].filter(([mark]) => mark).map(([mark, symbol, across]) => markTrace(mark, axis, symbol, across)),
      ],
      layout: {
        margin: MARGIN,
        hovermode: "closest",
        xaxis: timeAxisStyle(axis, range, width),
        yaxis: axisStyle({ range: [low, high], fixedrange: !view.heights || plot.states.length > 0, ticksuffix: " ", ...(plot.states.length && states) }),
        shapes: [...knownShapes(view), ...backdrop(plot, view, range), ...limits.map(limitLine)],
        annotations: [...limits.map(limitLabel), ...activityLabels(view, range)],
      },
    };
  };
  const relayout = (change) => {
    const [across, up] = [zoomOf(change, "xaxis"), zoomOf(change, "yaxis")];
    if (up) view.heights.set(plot.channel, up);
    if (across || up) view.onZoom(across ? across.map((place) => axis.time(place)) : (view.zoom ?? axis.range.map((place) => axis.time(place))));
  };
  return chart(size, `${plot.channel} against time`, build, { relayout, doubleclick: () => view.onZoom(null) });
}

export function timeAxisStyle(axis, range, width) {
  return axisStyle({ range, showgrid: false, showline: true, ticks: "outside", tickangle: 0, ...axis.ticks(range, width - MARGIN.l) });
}

// The range to which plotly's event has zoomed an axis, or false.
export function zoomOf(change, name) {
  return `${name}.range[0]` in change && `${name}.range[1]` in change && [0, 1].map((side) => change[`${name}.range[${side}]`]);
}

// A limit that is far away would flatten the data, so it widens the range only if it is broken.
export function valueRange(plot, peers = [], zoom = null) {
  if (plot.states.length) return [-0.5, plot.states.length - 0.5];
  const inView = (curve, values) => values.filter((_, row) => !zoom || (zoom[0] <= curve.times[row] && curve.times[row] <= zoom[1]));
  const expected = (plot.expectations ?? []).flatMap((curve) => [curve.expected, curve.low, curve.high].flatMap((values) => inView(curve, values)));
  const values = [...[plot, ...peers].flatMap((curve) => inView(curve, curve.values)), ...expected].filter((value) => value !== null);
  if (!values.length) return [0, 1];
  let [low, high] = [Math.min(...values), Math.max(...values)];
  const reach = (high - low || Math.abs(high) || 1) / 2;
  const near = plot.limits.map(({ value }) => value).filter((value) => low - reach <= value && value <= high + reach);
  const broken = plot.broken_limits ?? [];
  [low, high] = [Math.min(low, ...near, ...broken), Math.max(high, ...near, ...broken)];
  const pad = (high - low) * 0.1 || Math.abs(high) * 0.05 || 1;
  return [low - pad, high + pad];
}

function joined(runs, pick) {
  return runs.flatMap((run) => [...run.map(pick), null]);
}

// A lone value makes no line, so it needs a dot.
function dotted(runs, color, hasDots) {
  const size = runs.flatMap((run) => [...run.map(() => (hasDots(run) ? 4.5 : 0)), 0]);
  return { mode: runs.some(hasDots) ? "lines+markers" : "lines", marker: { color, size, opacity: 1, line: { width: 0 } } };
}

export function valueTrace(plot, axis, color, width) {
  const runs = axis.runs(plot.times, () => true, !plot.thinned);
  const reading = (value) => (plot.states.length ? plot.states[value] : `${+value.toPrecision(8)} ${plot.unit}`);
  return {
    x: joined(runs, (row) => axis.place(plot.times[row])),
    y: joined(runs, (row) => plot.values[row]),
    text: joined(runs, (row) => `${shortened(plot.channel, 60)}: ${plain(reading(plot.values[row]))}<br>${utc(plot.times[row])} UTC`),
    hoverinfo: "text",
    ...dotted(runs, color, (run) => run.length < 2 || plot.times.length < SPARSE_VALUES),
    line: { color, width, shape: plot.states.length ? "hv" : "linear", simplify: false },
  };
}

function offendingTrace(plot, { axis, offending: [start, end] }) {
  const runs = axis.runs(plot.times, (row) => start - 1e-3 <= plot.times[row] && plot.times[row] <= end + 1e-3, !plot.thinned);
  const [color, count] = [colour("offending"), runs.flat().length];
  return {
    x: joined(runs, (row) => axis.place(plot.times[row])),
    y: joined(runs, (row) => plot.values[row]),
    hoverinfo: "skip",
    ...dotted(runs, color, (run) => run.length < 2 || count < SPARSE_VALUES / 2),
    line: { color, width: 1.8, shape: plot.states.length ? "hv" : "linear", simplify: false },
  };
}

function markTrace({ time, value }, axis, symbol, size) {
  return { x: [axis.place(time)], y: [value], mode: "markers", hoverinfo: "skip", cliponaxis: false, marker: { symbol, size, color: colour("ink"), line: { width: 1.5, color: colour("ink") } } };
}

function expectationTraces({ kind, times, expected, low, high }, axis, isEven) {
  if (kind === "range") return [];
  const runs = kind === "mean" ? [[0, 1]] : axis.runs(times, (row) => (low.length ? low : expected)[row] !== null, isEven);
  const x = (row) => axis.place(times[row]);
  const outline = (top, bottom) => runs.flatMap((run) => [...run.map(top), ...run.toReversed().map(bottom), top(run[0]), null]);
  const shade = colour("expected", 0.2);
  const band = { x: outline(x, x), y: outline((row) => high[row], (row) => low[row]), fill: "toself", fillcolor: shade, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  const line = {
    x: joined(runs, x),
    y: joined(runs, (row) => expected[row]),
    text: joined(runs, (row) => `expected: ${+expected[row]?.toPrecision(8)}<br>${utc(times[row])} UTC`),
    hoverinfo: "text",
    mode: kind === "moment" ? "markers" : "lines",
    marker: { symbol: "circle-open", size: 9, color: colour("expected"), line: { width: 2 } },
    line: { color: colour("expected"), width: kind === "implied" ? 1.2 : 2, dash: kind === "implied" ? "solid" : "5px,3px" },
  };
  return [low.length && high.length && band, expected.length && line].filter(Boolean);
}

// The eclipses and the activities of `view.backdrop`.
export function knownShapes({ axis, backdrop: known }) {
  const upright = (start, end, style) => ({ type: "rect", yref: "paper", y0: 0, y1: 1, x0: axis.place(start), x1: axis.place(end), layer: "below", ...style });
  const shadow = { name: "eclipse", fillcolor: colour("ink", 0.07), line: { width: 0 } };
  const planned = { name: "activity", fillcolor: colour("accent", 0.14), line: { color: colour("accent", 0.6), width: 1 } };
  return [...(known?.eclipses ?? []).map(([start, end]) => upright(start, end, shadow)), ...(known?.activities ?? []).map(({ start, end }) => upright(start, end, planned))];
}

export function activityLabels({ axis, backdrop: known }, [left, right]) {
  const shown = (known?.activities ?? []).filter(({ start }) => left <= axis.place(start) && axis.place(start) <= right);
  const font = { size: 11, color: colour("accent") };
  return shown.slice(-MOST_LABELS).map(({ name, start }) => ({ text: shortened(name, 24), x: axis.place(start), yref: "paper", y: 1, xanchor: "right", yanchor: "top", showarrow: false, font }));
}

function backdrop(plot, { axis, offending }, [left, right]) {
  const across = (y0, y1, fillcolor) => ({ type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, fillcolor, layer: "below", line: { width: 0 } });
  const upright = (x0, x1, style) => ({ yref: "paper", y0: 0, y1: 1, x0, x1, layer: "below", ...style });
  const cutLine = { color: colour("edge", 0.8), width: 1, dash: "2px,3px" };
  const cuts = axis.cuts().filter((x) => left < x && x < right);
  const shapes = (cuts.length > MOST_CUTS ? [] : cuts).map((x) => upright(x, x, { type: "line", line: cutLine }));
  const range = plot.expectations?.find(({ kind }) => kind === "range");
  if (range) shapes.push({ ...across(range.low[0], range.high[0], colour("expected", 0.14)), line: { color: colour("expected", 0.5), width: range.low[0] === range.high[0] ? 6 : 0 } });
  if (offending) {
    const [start, end] = offending.map((time) => axis.place(time));
    shapes.push(upright(start, end, { type: "rect", fillcolor: colour("offending", 0.07), line: { width: 0 } }));
    shapes.push(upright(start, start, { type: "line", line: { color: colour("offending", 0.7), width: 1 } }));
  }
  return shapes;
}

export function limitLine({ severity, value }) {
  return { type: "line", xref: "paper", x0: 0, x1: 1, y0: value, y1: value, line: { color: colour(severity), width: 1.2, dash: "8px,4px" } };
}

export function limitLabel({ severity, value }) {
  const font = { size: 11, color: colour(severity) };
  return { text: `${severity} limit ${figure(value)}`, xref: "paper", x: 0, y: value, xanchor: "left", yanchor: "bottom", showarrow: false, bgcolor: colour("card", 0.75), font };
}
