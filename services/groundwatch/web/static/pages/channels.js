// Any channel's history, alone or with others, or with that of sister spacecraft.

import { Refusal, get, query } from "../api.js";
import { TimeAxis } from "../charts/axis.js";
import { fill, h, notice, whenChanged } from "../dom.js";
import { counted, toSeconds, utc } from "../format.js";
import { MOST_OVERLAID, joinedPasses, overlayChart } from "../charts/overlay.js";
import { backdropKeys } from "../charts/evidence.js";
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
    channels.slice(0, CHANNELS_LISTED).map(({ name, unit }) => h("div.choice", null,
      h("a", { href: link("channels", { ...values, channel: name, also: null }), "data-key": name, "aria-current": name === chosen && "true" },
        name, unit && h("span.small.muted", null, ` ${unit}`)),
      name !== chosen && h("input", {
        type: "checkbox", "aria-label": `Overlay ${name}`, title: "Overlay", "data-key": `overlay ${name}`, checked: overlaid(values).includes(name),
        onchange: () => app.go({ channel: chosen, sisters: null, also: toggled(overlaid(values), name) }),
      }))),
    channels.length > CHANNELS_LISTED && h("p.small.muted", null, `and ${channels.length - CHANNELS_LISTED} more`),
    !channels.length && h("p.muted", null, "None.")));

  function showChoices() {
    const text = search.value.toLowerCase();
    const found = listed.channels.filter(({ name, subsystem }) => `${name}\n${subsystem ?? ""}`.toLowerCase().includes(text));
    drawChoices(found, chosenChannel()?.name, { ...app.values, spacecraft: listed.spacecraft });
  }

  const drawControls = whenChanged(({ span = DEFAULT_SPAN, start, end, gaps, sisters }, hasSisters) => {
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
      h("label.filter", null, h("input", { type: "checkbox", "data-key": "gaps", checked: !gaps, onchange: () => app.go({ gaps: gaps ? null : "shown" }) }), "Close up gaps"),
      hasSisters && h("label.filter", null, h("input", { type: "checkbox", "data-key": "sisters", checked: Boolean(sisters), onchange: () => app.go({ sisters: sisters ? null : "1", also: null }) }), "Across spacecraft"));
  });

  const drawPlot = whenChanged((histories, entry, showsGaps, problem, csv) => {
    if (problem) return fill(plot, notice(problem));
    const onZoom = (zoom) => app.go({ start: zoom && Math.floor(zoom[0]), end: zoom && Math.ceil(zoom[1]) });
    const view = { axis: new TimeAxis(joinedPasses(histories.flatMap(({ passes }) => passes)), [], !showsGaps), onZoom, backdrop: histories[0].backdrop };
    const total = histories.reduce((sum, { times }) => sum + times.length, 0);
    const count = `${counted(total, "value")}${histories.some(({ thinned }) => thinned) ? ": the lowest and highest of each run of samples" : ""}`;
    const isAlone = histories.length === 1;
    return fill(plot, h("figure.card.stack.tight", null,
      h("figcaption.row", null, h("h2", null, [...new Set(histories.map(({ channel }) => channel))].join(", "), isAlone && histories[0].unit && h("span.muted", null, ` ${histories[0].unit}`)),
        isAlone && [entry.kind, entry.role, entry.subsystem].map((word) => word && h("span.tag", null, word)),
        h("a.push", { href: csv, download: true }, "Export CSV")),
      total
        ? [isAlone ? seriesChart(histories[0], view, "tall") : overlays(histories, view), h("p.row.small.muted", null, backdropKeys(view.backdrop), `${count}. Times are UTC. Drag to zoom.`)]
        : h("p.empty", null, "No values in this range.")));
  });

  async function refresh() {
    const values = app.values;
    const spacecraft = values.spacecraft ?? app.fleet[0]?.spacecraft;
    spacecraftMenu.set(spacecraftOptions(app.fleet), spacecraft ?? "");
    if (!spacecraft) return fill(content, noSpacecraft());
    if (!body.isConnected) fill(content, body);
    if (read.values === values && Date.now() - read.at < REREAD_MS) return undefined;
    drawControls(values, app.fleet.length > 1);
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
    const fleet = values.sisters ? [...new Set([spacecraft, ...app.fleet.map((each) => each.spacecraft)])] : [spacecraft];
    const channels = [...new Set([entry.name, ...(values.sisters ? [] : overlaid(values))])];
    const histories = await readHistories(fleet, channels, { start, end });
    if (values !== app.values) return undefined;
    read = { values, at: Date.now() };
    const csv = `api/v1/history.csv${query({ spacecraft: [...new Set(histories.map((each) => each.spacecraft))], channel: channels, start, end })}`;
    return drawPlot(histories, entry, Boolean(values.gaps), null, csv);
  }

  return { title: "Channels", element, refresh };
}

// The further channels, which the address holds as JSON.
function overlaid(values) {
  try {
    return JSON.parse(values.also ?? "[]").map(String);
  } catch {
    return [];
  }
}

function toggled(names, name) {
  const next = names.includes(name) ? names.filter((other) => other !== name) : [...names, name].slice(1 - MOST_OVERLAID);
  return next.length ? JSON.stringify(next) : null;
}

// A spacecraft that lacks a channel is left out.
async function readHistories(fleet, channels, range) {
  const histories = [];
  for (const [spacecraft, channel] of fleet.flatMap((name) => channels.map((each) => [name, each]))) {
    if (histories.length === MOST_OVERLAID) break;
    try {
      const history = await get("api/v1/history", { spacecraft, channel, ...range });
      histories.push({ ...history, spacecraft, label: fleet.length > 1 ? spacecraft : channel, place: histories.length });
    } catch (error) {
      if (!(histories.length && error instanceof Refusal && error.status === 404)) throw error;
    }
  }
  return histories;
}

// Numbers of one unit share a chart. A channel of text has its own.
function overlays(histories, view) {
  const groups = [...Map.groupBy(histories, (history) => (history.states.length ? history : history.unit)).values()];
  const size = groups.length > 1 ? "" : "tall";
  return groups.map((group) => (group[0].states.length
    ? [h("h3", null, group[0].label), seriesChart(group[0], view, "low")]
    : [group[0].unit && h("h3", null, group[0].unit), overlayChart(group, view, size)]));
}

// Unix seconds, or a date and time that is UTC whatever the browser's zone. Null if it is neither.
function readTime(text) {
  const parts = /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))?Z?$/.exec(text ?? "");
  const seconds = parts ? Date.parse(`${parts[1]}T${parts[2] ?? "00:00"}Z`) / 1000 : Number(text || NaN);
  return Math.abs(seconds) < 2e10 ? seconds : null;
}
