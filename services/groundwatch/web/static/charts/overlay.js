// Draws several channels of one unit against the same time.

import { axisStyle, chart, colour } from "./chart.js";
import { MARGIN, activityLabels, knownShapes, timeAxisStyle, valueTrace, zoomOf } from "./series.js";
import { h } from "../dom.js";

export const MOST_OVERLAID = 8;

// Each plot has a `label`, and its `place` among the colours. `view` is as for `seriesChart`.
export function overlayChart(plots, view, size) {
  const { axis, onZoom } = view;
  const build = (width) => ({
    data: plots.map((plot) => valueTrace({ ...plot, channel: plot.label }, axis, colour(`series-${plot.place}`), 1.4)),
    layout: { margin: MARGIN, hovermode: "closest", xaxis: timeAxisStyle(axis, [...axis.range], width), yaxis: axisStyle({ fixedrange: true, ticksuffix: " " }), shapes: knownShapes(view), annotations: activityLabels(view, axis.range) },
  });
  const relayout = (change) => zoomOf(change, "xaxis") && onZoom(zoomOf(change, "xaxis").map((place) => axis.time(place)));
  return [
    h("p.row", null, plots.map(({ label, place }) => h(`span.key.series.series-${place}`, null, label))),
    chart(size, `${plots.map(({ label }) => label).join(", ")} against time`, build, { relayout, doubleclick: () => onZoom(null) }),
  ];
}

// The stretches of time in which any of these passes lies.
export function joinedPasses(passes) {
  const joined = [];
  for (const [first, last] of passes.toSorted((a, b) => a[0] - b[0])) {
    if (first <= joined.at(-1)?.[1]) joined.at(-1)[1] = Math.max(joined.at(-1)[1], last);
    else joined.push([first, last]);
  }
  return joined;
}
