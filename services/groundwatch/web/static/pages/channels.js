// Any channel's history.

import { get } from "../api.js";
import { TimeAxis } from "../charts/axis.js";
import { fill, h, notice, whenChanged } from "../dom.js";
import { counted, toSeconds, utc } from "../format.js";
import { seriesChart } from "../charts/series.js";
import { link, loading, menu, noSpacecraft, spacecraftOptions } from "../widgets.js";

const SPANS = { "1 hour": 3600, "1 day": 86400, "1 week": 604800, "30 days": 2592000, "1 year": 31536000 };
const DEFAULT_SPAN = 86400;
const CHANNELS_LISTED = 500;
const REREAD_MS = 15000;

export function channelsPage(app) {
  let [listed, read] = [{ channels: [] }, {}];
  const spacecraftMenu = menu("Spacecraft", (spacecraft) => app.go({ spacecraft }));
  const search = h("input", { type: "search", placeholder: "Find a channel", "aria-label": "Find a channel", oninput: () => showChoices() });
  const [choices, controls, plot] = [h("div.choices"), h("div.row"), h("div", null, loading())];
  const body = h("div.columns.browser", null, h("div.card.stack.tight", null, search, choices), h("div.stack", null, controls, plot));
  const content = h("div", null, body);
  const element = h("div.stack", null, h("div.row", null, h("h1", null, "Channels"), h("span.push"), spacecraftMenu.element), content);
  const chosenChannel = () => listed.channels.find(({ name }) => name === app.values.channel) ?? listed.channels[0];

  const drawChoices = whenChanged((channels, chosen, values) => fill(choices,
    channels.slice(0, CHANNELS_LISTED).map(({ name, unit }) => h("a",
      { href: link("channels", { ...values, channel: name }), "data-key": name, "aria-current": name === chosen && "true" },
      name, unit && h("span.small.muted", null, ` ${unit}`))),
    channels.length > CHANNELS_LISTED && h("p.small.muted", null, `and ${channels.length - CHANNELS_LISTED} more`),
    !channels.length && h("p.muted", null, "None.")));

  function showChoices() {
    const text = search.value.toLowerCase();
    const found = listed.channels.filter(({ name, subsystem }) => `${name}\n${subsystem ?? ""}`.toLowerCase().includes(text));
    drawChoices(found, chosenChannel()?.name, { ...app.values, spacecraft: listed.spacecraft });
  }

  const drawControls = whenChanged(({ span = DEFAULT_SPAN, start, end, gaps }) => {
    const field = (label, name, time) => h("label.filter", null, label, h("input", {
      "data-key": name, size: 15, placeholder: "YYYY-MM-DD hh:mm", value: readTime(time) === null ? time : utc(readTime(time)),
      onchange: (event) => app.go({ [name]: event.target.value.trim() }),
    }));
    fill(controls,
      Object.entries(SPANS).map(([words, seconds]) => h("button", {
        "data-key": words, "aria-pressed": String(!start && !end && Number(span) === seconds), title: "Up to the latest frame",
        onclick: () => app.go({ span: seconds, start: null, end: null }),
      }, words)),
      field("From", "start", start), field("to", "end", end),
      h("label.filter", null, h("input", { type: "checkbox", "data-key": "gaps", checked: !gaps, onchange: () => app.go({ gaps: gaps ? null : "shown" }) }), "Close up gaps"));
  });

  const drawPlot = whenChanged((history, entry, showsGaps, problem) => {
    if (problem) return fill(plot, notice(problem));
    const onZoom = (zoom) => app.go({ start: zoom && Math.floor(zoom[0]), end: zoom && Math.ceil(zoom[1]) });
    const count = `${counted(history.times.length, "value")}${history.thinned ? ": the lowest and highest of each run of samples" : ""}`;
    return fill(plot, h("figure.card.stack.tight", null,
      h("figcaption.row", null, h("h2", null, history.channel, history.unit && h("span.muted", null, ` ${history.unit}`)),
        [entry.kind, entry.role, entry.subsystem].map((word) => word && h("span.tag", null, word))),
      history.times.length
        ? [seriesChart(history, { axis: new TimeAxis(history.passes, [], !showsGaps), onZoom }, "tall"), h("p.small.muted", null, `${count}. Times are UTC. Drag to zoom.`)]
        : h("p.empty", null, "No values in this range.")));
  });

  async function refresh() {
    const values = app.values;
    const spacecraft = values.spacecraft ?? app.fleet[0]?.spacecraft;
    spacecraftMenu.set(spacecraftOptions(app.fleet), spacecraft ?? "");
    if (!spacecraft) return fill(content, noSpacecraft());
    if (!body.isConnected) fill(content, body);
    if (read.values === values && Date.now() - read.at < REREAD_MS) return undefined;
    drawControls(values);
    if (listed.spacecraft !== spacecraft || !listed.channels.length) {
      const channels = await get("api/v1/channels", { spacecraft });
      if (values !== app.values) return undefined;
      listed = { spacecraft, channels };
    }
    showChoices();
    const entry = chosenChannel();
    if (!entry) return drawPlot(null, null, false, "No history has been written yet.");
    if ([values.start, values.end].some((time) => time && readTime(time) === null)) return drawPlot(null, null, false, "Write times as 2026-01-31 14:05, in UTC.");
    const latest = app.fleet.find((each) => each.spacecraft === spacecraft)?.last_frame;
    const end = readTime(values.end);
    const start = readTime(values.start) ?? (end ?? toSeconds(latest ?? Date.now() / 1000)) - (Number(values.span) || DEFAULT_SPAN);
    if (end !== null && start > end) return drawPlot(null, null, false, "The range ends before it starts.");
    const history = await get("api/v1/history", { spacecraft, channel: entry.name, start, end });
    if (values !== app.values) return undefined;
    read = { values, at: Date.now() };
    return drawPlot(history, entry, Boolean(values.gaps));
  }

  return { title: "Channels", element, refresh };
}

// Unix seconds, or a date and time that is UTC whatever the browser's zone. Null if it is neither.
function readTime(text) {
  const parts = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))?Z?$/.exec(text ?? "");
  const seconds = parts ? Date.parse(`${parts[1]}T${parts[2] ?? "00:00"}Z`) / 1000 : Number(text || NaN);
  return Math.abs(seconds) < 2e10 ? seconds : null;
}
