// Draws a pass's new cluster against the cells of the old ones.

import { axisStyle, chart, colour, shortened } from "./chart.js";

// A third channel is left out. A single one lies along a line.
export function clusterChart({ channels, points, nominal, cell_size: size }) {
  const isLine = channels.length === 1;
  const [across, up] = [size[0] / 2, isLine ? 0.25 : size[1] / 2];
  const cells = [...new Map(nominal.map(([x, y = 0]) => [`${x} ${y}`, [x, y]])).values()];
  const corners = cells.flatMap(([x, y]) => [[x - across, y - up], [x + across, y - up], [x + across, y + up], [x - across, y + up], [x - across, y - up], [null, null]]);
  const title = (name) => ({ text: shortened(name, 34), standoff: 6 });
  const build = () => ({
    data: [
      { x: corners.map(([x]) => x), y: corners.map(([, y]) => y), fill: "toself", fillcolor: colour("expected", 0.25), mode: "lines", line: { width: 0 }, hoverinfo: "skip" },
      { x: points.map(([x]) => x), y: points.map(([, y = 0]) => y), mode: "markers", marker: { symbol: "x-thin", size: 7, line: { color: colour("offending"), width: 1.6 } }, hoverinfo: isLine ? "x" : "x+y" },
    ],
    layout: {
      margin: { l: isLine ? 14 : 64, r: 14, t: 8, b: 44 },
      xaxis: axisStyle({ title: title(channels[0]), fixedrange: true }),
      yaxis: isLine ? { visible: false, range: [-1, 1], fixedrange: true } : axisStyle({ title: title(channels[1]), fixedrange: true }),
    },
  });
  return chart(isLine ? "low" : "square", `A new cluster of ${channels.join(", ")} beside the old ones`, build);
}
