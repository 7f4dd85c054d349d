// A spacecraft's alarms over a whole replay, in a row for each first channel.

import { TimeAxis } from "./axis.js";
import { axisStyle, chart, colour, plain, shortened } from "./chart.js";
import { lasted, someOf, toSeconds, utc } from "../format.js";

const TIMELINE_ROWS = 24;
const SYMBOLS = { watch: "circle-open", warning: "triangle-up-open", distress: "triangle-up", critical: "diamond", severe: "square" };

export function timelineChart({ name, contact, alarms }) {
  const leads = [...new Set(alarms.map((alarm) => alarm.channels[0]))];
  const labels = [...leads.slice(0, TIMELINE_ROWS), ...(leads.length > TIMELINE_ROWS ? ["(others)"] : [])];
  const axis = new TimeAxis(contact);
  const build = (width) => {
    const traces = Object.entries(SYMBOLS).map(([severity, symbol]) => {
      const own = alarms.filter((alarm) => alarm.severity === severity);
      const each = (pick) => own.flatMap((alarm) => [pick(alarm, alarm.start), pick(alarm, alarm.end ?? contact.at(-1)[1]), null]);
      return {
        x: each((_, time) => axis.place(toSeconds(time))),
        y: each((alarm) => Math.min(leads.indexOf(alarm.channels[0]), TIMELINE_ROWS)),
        text: each((alarm) => `${severity}: ${plain(someOf(alarm.channels))}<br>${utc(alarm.start)} UTC, ${lasted(alarm)}`),
        customdata: each((alarm) => alarm.id),
        hoverinfo: "text",
        mode: "lines+markers",
        marker: { symbol, color: colour(severity), opacity: 1, line: { width: 1.5, color: colour(severity) }, size: own.flatMap(() => [10, 0, 0]) },
        line: { color: colour(severity, 0.45), width: 5 },
      };
    });
    const ticktext = labels.map((label) => `${shortened(label, 26)} `);
    return {
      data: traces,
      layout: {
        margin: { l: 190, r: 14, t: 4, b: 38 },
        hovermode: "closest",
        xaxis: axisStyle({ range: [...axis.range], fixedrange: true, showgrid: false, showline: true, ticks: "outside", tickangle: 0, ...axis.ticks(axis.range, width - 200) }),
        yaxis: axisStyle({ range: [labels.length - 0.4, -0.6], fixedrange: true, tickvals: labels.map((_, at) => at), ticktext }),
      },
    };
  };
  const element = chart("", `The alarms of ${name} against time`, build, { click: ({ points }) => (location.hash = points[0].customdata) });
  element.style.height = `${56 + 24 * labels.length}px`;
  return element;
}
