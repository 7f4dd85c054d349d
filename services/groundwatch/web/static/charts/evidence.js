// An alarm's plots and findings, as both the console and the report show them.

import { TimeAxis } from "./axis.js";
import { axisStyle, chart, colour, redraw, shortened } from "./chart.js";
import { h, section } from "../dom.js";
import { capital, figure, figureWithin, someOf, utc } from "../format.js";
import { seriesChart, valueRange } from "./series.js";

const SHARES_SHOWN = 10;

// `view` keeps the zoom from one drawing to the next. `linkOf` gives the address of a channel's history, if it has one.
export function channelFigures(plots, view = {}, linkOf = () => null) {
  if (!plots.passes.length) {
    return h("p.card.empty", null, "There is no history of this time. It is past its retention, or not in this data directory.");
  }
  const offending = [plots.start, plots.end];
  const reset = h("button.quiet.small.push", { hidden: !view.zoom, onclick: () => view.onZoom(null) }, "Reset zoom");
  const figures = h("div.card.figures");
  view.onZoom = (zoom) => {
    view.zoom = zoom;
    if (!zoom) view.heights.clear();
    reset.hidden = !zoom;
    figures.querySelectorAll(".chart").forEach(redraw);
  };
  Object.assign(view, { axis: new TimeAxis(plots.passes, offending), offending, backdrop: plots.backdrop, heights: view.heights ?? new Map() });
  const overlaid = new Set(plots.channels.flatMap((plot) => peersOf(plot, plots)));
  const hint = `Times are UTC. ${plots.passes.length > 1 ? "The gaps between passes are closed up. " : ""}Drag to zoom.`;
  figures.append(
    ...plots.channels.filter((plot) => !overlaid.has(plot)).map((plot) => channelFigure(plot, plots, view, linkOf(plot.channel))),
    h("p.row.small.muted", null, h("span.key.range", null, "the alarm"), backdropKeys(plots.backdrop), hint, reset),
  );
  return figures;
}

export function backdropKeys({ eclipses, activities }) {
  return [eclipses.length > 0 && h("span.key.eclipse", null, "eclipse"), activities.length > 0 && h("span.key.activity", null, "planned")];
}

// Partners in the same unit and of a like size share the plot: a drift shows best beside what stayed.
function peersOf(plot, plots) {
  const [low, high] = valueRange(plot);
  const given = plot.expectations.flatMap((expectation) => expectation.given);
  return plots.channels.filter((other) => {
    const [otherLow, otherHigh] = valueRange(other);
    const fits = Math.max(high, otherHigh) - Math.min(low, otherLow) < 1.5 * (high - low);
    return given.includes(other.channel) && !other.is_blamed && other.unit === plot.unit && !other.states.length && fits;
  });
}

function channelFigure(plot, plots, view, href) {
  const peers = peersOf(plot, plots);
  const name = plot.is_rate ? `Rate of ${plot.channel}` : plot.channel;
  const [low, high] = valueRange(plot, peers);
  const farLimits = plot.limits.filter(({ value }) => value < low || value > high);
  const keys = new Map(plot.expectations.map(expectationKey));
  return h("figure", null,
    h("figcaption.row", null,
      h("h3", null, href ? h("a", { href, title: "Open its history" }, name) : name, plot.unit && h("span.muted", null, ` ${plot.unit}`)),
      !plot.is_blamed && h("span.tag", null, "related"),
      h("span.push"),
      [...keys].map(([words, style]) => h(`span.key.${style}`, { title: plots.model_version && `Model version ${plots.model_version}` }, words)),
      peers.length > 0 && h("span.key.peer", null, someOf(peers.map((peer) => peer.channel))),
      farLimits.length > 0 && h("span.key.limits", null, `limits off the plot: ${farLimits.map(({ value }) => figure(value)).join(", ")}`)),
    plot.times.length ? seriesChart(plot, view, plot.is_blamed ? "" : "low", peers) : h("p.empty", null, "No values at this time."),
    (plot.worst || plot.latest) && h("p.row", null, markKey(plot, "worst", plot.worst), markKey(plot, "latest", plot.latest)));
}

function markKey(plot, name, mark) {
  const isImplied = plot.expectations.some(({ kind }) => kind === "implied");
  const show = (value) => figureWithin(value, ...valueRange(plot));
  return mark && h(`span.key.${name}`, null, `${name}: ${show(mark.value)}${isImplied && mark.expected !== null ? `, expected ${show(mark.expected)},` : ""} at ${utc(mark.time)}`);
}

function expectationKey({ detector, kind, given, expected, low, high }) {
  if (kind === "forecast") return [`${detector} forecast`, "band"];
  if (kind === "implied") return [`expected, given ${someOf(given, 2)}`, "band"];
  if (kind === "range") return [`usual: ${[...new Set([low[0], high[0]])].map((value) => figureWithin(value, low[0], high[0])).join(" to ")}`, "band"];
  return kind === "mean" ? [`${detector} expected a mean of ${figure(expected[0])}`, "dashed"] : [`${detector} expected ${figure(expected[0])}`, "ring"];
}

export function contributionSection({ contributions }) {
  const rows = contributions.slice(0, SHARES_SHOWN).map(([channel, share]) => {
    const bar = h("span");
    bar.style.width = `${100 * share}%`;
    return [h("span", null, channel), h("span.share", null, bar), h("span.number.muted", null, `${Math.round(100 * share)}%`)];
  });
  const more = contributions.length - rows.length;
  return rows.length > 0 && section("Contributions", h("div.shares", null, rows), more > 0 && h("p.small.muted", null, `and ${more} more`));
}

export function findingSection(alarm) {
  const entry = ({ detector, strength, summary }) => h("li", null,
    h("p.small.muted", null, h("span.strong", null, detector), strength > 1 && ` · ${figure(+strength.toPrecision(2))} × its threshold`),
    h("p", null, summary.startsWith("the rate of ") ? capital(summary) : summary));
  return section("Findings", h("ul.entries", null, (alarm.evidence.findings ?? []).map(entry)));
}

export function scatterSection(plots) {
  const [first] = plots.scatters;
  return Boolean(first) && section("Subspace",
    h("p.row", null, first.cells.length > 0 && h("span.key.band", null, "nominal cells"), h("span.key.dot", null, "around the alarm"), h("span.key.cross", null, "in it")),
    plots.scatters.map((scatter) => chart("square", `${scatter.y} against ${scatter.x}`, () => scatterFigure(scatter, plots))));
}

function scatterFigure({ x, y, points, cells, cell_size: size }, plots) {
  const isOffending = ([time]) => plots.start - 1e-3 <= time && time <= plots.end + 1e-3;
  const dots = (chosen, marker) => ({
    x: chosen.map((point) => point[1]),
    y: chosen.map((point) => point[2]),
    text: chosen.map(([time, across, up]) => `${figure(across)}, ${figure(up)}<br>${utc(time)} UTC`),
    hoverinfo: "text",
    mode: "markers",
    marker,
  });
  const corners = (side, signs) => cells.flatMap((centre) => [...signs.map((sign) => centre[side] + (sign * size[side]) / 2), null]);
  const axisOf = (name) => {
    const { unit, states, is_rate: isRate } = plots.channels.find((plot) => plot.channel === name);
    const ticks = states.length && { tickvals: states.map((_, at) => at), ticktext: states.map((state) => shortened(state, 10)) };
    const text = shortened(`${isRate ? "Rate of " : ""}${name}${unit && ` [${unit}]`}`, 36);
    return axisStyle({ title: { text, standoff: 6, font: { size: 12 } }, automargin: true, fixedrange: true, ...ticks });
  };
  return {
    data: [
      { x: corners(0, [-1, 1, 1, -1, -1]), y: corners(1, [-1, -1, 1, 1, -1]), fill: "toself", fillcolor: colour("expected", 0.25), mode: "lines", line: { width: 0 }, hoverinfo: "skip" },
      dots(points.filter((point) => !isOffending(point)), { color: colour("accent", 0.6), size: 4 }),
      dots(points.filter(isOffending), { symbol: "x-thin", size: 5, line: { color: colour("offending"), width: 1.3 } }),
    ],
    layout: { margin: { l: 10, r: 6, t: 6, b: 10 }, hovermode: "closest", xaxis: axisOf(x), yaxis: axisOf(y) },
  };
}
