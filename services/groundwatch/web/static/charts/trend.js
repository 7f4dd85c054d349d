// Draws a channel's days, and the band in which its forecast reaches a limit.

import { TimeAxis } from "./axis.js";
import { axisStyle, chart, colour, plain } from "./chart.js";
import { MARGIN, limitLabel, limitLine, timeAxisStyle, valueRange } from "./series.js";
import { figure, toSeconds, utc } from "../format.js";

const DAY = 86400;

export function trendChart(daily, unit) {
  const { times, means, lows, highs, limit_forecast: forecast, forecast_from: from } = daily;
  const ahead = forecast && [forecast.earliest, forecast.time, forecast.latest].map(toSeconds);
  const axis = new TimeAxis([[(times[0] ?? from[0]) - DAY, (ahead?.[2] ?? times.at(-1)) + DAY]], [], false);
  const place = (time) => axis.place(time);
  const [low, high] = valueRange({ states: [], times: [], values: [...lows, ...highs], limits: daily.limits, broken_limits: forecast ? [forecast.limit, from[1]] : [] });
  const limits = daily.limits.filter(({ value }) => low <= value && value <= high);
  const band = (x, y, name) => ({ x, y, fill: "toself", fillcolor: colour(name, 0.2), mode: "lines", line: { width: 0 }, hoverinfo: "skip" });
  const build = (width) => ({
    data: [
      band([...times, ...times.toReversed()].map(place), [...highs, ...lows.toReversed()], "accent"),
      {
        x: times.map(place), y: means, mode: times.length < 30 ? "lines+markers" : "lines", line: { color: colour("accent"), width: 1.6 }, hoverinfo: "text",
        text: times.map((time, day) => `${utc(time).slice(0, 10)}: ${figure(means[day])} ${plain(unit)}<br>${figure(lows[day])} to ${figure(highs[day])}`),
      },
      ...(forecast ? [
        band([from[0], ahead[0], ahead[2]].map(place), [from[1], forecast.limit, forecast.limit], "offending"),
        { x: [from[0], ahead[1]].map(place), y: [from[1], forecast.limit], mode: "lines", line: { color: colour("offending"), width: 1.8, dash: "5px,3px" }, hoverinfo: "skip" },
      ] : []),
    ],
    layout: {
      margin: MARGIN,
      hovermode: "closest",
      xaxis: { ...timeAxisStyle(axis, [...axis.range], width), fixedrange: true },
      yaxis: axisStyle({ range: [low, high], fixedrange: true, ticksuffix: " " }),
      shapes: limits.map(limitLine),
      annotations: limits.map(limitLabel),
    },
  });
  return chart("tall", `${daily.channel}, day by day`, build);
}
