// One alarm: what happened, how the data differs from what was expected, and who did what about it.

import { act, actionButtons } from "../actions.js";
import { explain, get, getPage } from "../api.js";
import { loadPlotly } from "../charts/chart.js";
import { conditionFigures, conditionLabel, conditionSince } from "../conditions.js";
import { fill, h, notice, section, whenChanged } from "../dom.js";
import { channelFigures, contributionSection, findingSection, scatterSection } from "../charts/evidence.js";
import { capital, counted, doer, lasted, moment, pagesTag, severityBadge, someOf, stateLabel, storedTag, utc } from "../format.js";
import { link, loading } from "../widgets.js";

const EVENTS_SHOWN = 100;
const CHANNELS_SHOWN = 8;
const REPLOT_MS = 15000;
const REST_FACTOR = 10;
const DEEDS = { ack: "Acknowledged", shelve: "Shelved", unshelve: "Unshelved", dismiss: "Dismissed as nominal", confirm: "Confirmed as a fault", resolve: "Resolved as a fault that is over", undo: "Verdict undone" };
const UNDOINGS = { dismiss: "Undo dismissal", confirm: "Undo confirmation", resolve: "Undo resolution" };

export function alarmPage(app, id) {
  const [head, figures] = [h("div.stack.tight"), h("div", null, loading())];
  const [now, side] = [h("div", { hidden: true }), h("div.stack")];
  const parts = { plots: [], story: [] };
  const page = { title: "Alarm", element: h("div.stack", null, head, h("div.columns", null, figures, h("div.stack", null, now, side))), refresh };
  const view = {};
  let plotted = { seq: 0, at: 0 };
  // It is large, so it loads beside the data. A chart says so if it fails.
  loadPlotly().catch(() => {});

  const drawHead = whenChanged((alarm, verdict) => fill(head, heading(app, alarm, verdict)));
  const drawNow = whenChanged(({ items, total }, spacecraft) => {
    now.hidden = !total;
    fill(now, conditionSection(items, total, spacecraft));
  });
  const drawSide = (changes) => fill(side, Object.values(Object.assign(parts, changes)));

  const drawPlots = whenChanged((plots, spacecraft) => {
    const range = { start: plots.passes[0]?.[0], end: plots.passes.at(-1)?.[1] };
    fill(figures, channelFigures(plots, view, (channel) => link("channels", { spacecraft, channel, ...range })));
    drawSide({ plots: [contributionSection(plots), scatterSection(plots)] });
  });

  async function refresh() {
    const alarm = await get(`api/v1/alarms/${id}`, { pages: true });
    const [verdicts, conditions] = await Promise.all([
      get("api/v1/verdicts", { spacecraft: alarm.spacecraft }),
      getPage(`api/v1/alarms/${id}/conditions`, { limit: CHANNELS_SHOWN }),
    ]);
    drawNow(conditions, alarm.spacecraft);
    page.title = `${alarm.spacecraft}: ${alarm.channels[0]}`;
    drawHead(alarm, verdicts.find((verdict) => verdict.alarm === alarm.id));
    // A new sentence needs its plot at once, unless plots are slow to make.
    const rest = alarm.summary === plotted.summary ? REPLOT_MS : Math.min(REST_FACTOR * plotted.took || REPLOT_MS, REPLOT_MS);
    if (alarm.seq !== plotted.seq) {
      const { items } = await getPage(`api/v1/alarms/${id}/events`, { offset: Math.max(alarm.seq - EVENTS_SHOWN, 0) });
      drawSide({ story: [findingSection(alarm), timeline(items)] });
    } else if (Date.now() - plotted.at < rest || plotted.isComplete) return;
    const mine = (plotted = { seq: alarm.seq, summary: alarm.summary, at: Date.now() });
    if (alarm.detectors.includes("silence")) return fill(figures, h("p.card.empty", null, "No frames came, so there is nothing to plot."));
    try {
      const plots = await get(`console/plots/${id}`);
      mine.took = Date.now() - mine.at;
      const latest = app.fleet.find(({ spacecraft }) => spacecraft === alarm.spacecraft)?.last_frame;
      // Once the history goes on beyond the plots, no new frame can change them.
      mine.isComplete = Boolean(alarm.end) && Date.parse(latest) / 1000 > plots.passes.at(-1)?.[1] + 86400;
      if (mine === plotted) drawPlots(plots, alarm.spacecraft);
    } catch (error) {
      if (!figures.querySelector(".chart")) fill(figures, notice(`Cannot plot this alarm: ${explain(error)}`));
    }
  }

  return page;
}

function heading(app, alarm, verdict) {
  const undo = verdict && app.session.can_act && h("button", { "data-key": "undo", onclick: () => act(app, "undo", [alarm]) }, UNDOINGS[verdict.action]);
  return [
    h("div.row", null,
      h("h1", null, h("a", { href: link("alarms", { spacecraft: alarm.spacecraft }), "data-key": "spacecraft" }, alarm.spacecraft), " · ", someOf(alarm.channels)),
      h("div.row.push", null, actionButtons(app, [alarm]), undo)),
    h("p.lede", null, alarm.summary),
    alarm.evidence.configuration && !alarm.end && section("If that is right, add this to the configuration", h("pre", null, alarm.evidence.configuration)),
    h("p.row.muted", null,
      severityBadge(alarm.severity),
      stateLabel(alarm.state),
      alarm.shelved_until && h("span", null, "until ", moment(alarm.shelved_until), " UTC"),
      h("span", null, "Started ", moment(alarm.start), ` UTC, ${lasted(alarm)}`),
      pagesTag(alarm),
      storedTag(alarm),
      alarm.limit_forecast && h("a", { href: link("trends", { spacecraft: alarm.spacecraft, of: alarm.spacecraft, channel: alarm.limit_forecast.channel }) }, "See its trend"),
      alarm.subsystems.map((name) => h("span.tag", null, name)),
      verdict?.judgement === "nominal" && h("span", null, `It has silenced ${counted(verdict.silenced, "repeat")}.`),
      verdict?.judgement === "fault" && h("span.strong", null, `${DEEDS[verdict.action]}${verdict.fault ? `: ${verdict.fault}` : ""}`)),
  ];
}

function conditionSection(entries, total, spacecraft) {
  const entry = (own) => {
    const { value, expected } = conditionFigures(own);
    return h("li", null,
      h("p", null, h("span.strong", null, own.channel), " ", conditionLabel(own)),
      h("p", null, value, expected && h("span.muted", null, `${value && ", "}expected ${expected}`)),
      h("p.small.muted", null, own.condition === "not_judged" ? own.reason : conditionSince(own)));
  };
  return section("Its channels now", h("ul.entries", null, entries.map(entry)),
    h("p.small", null, total > entries.length && `and ${total - entries.length} more. `, h("a", { href: link("conditions", { spacecraft }), "data-key": "conditions" }, "All conditions")));
}

// In the order of the events. Operators act by the wall clock, and all else is in telemetry time.
function timeline(events) {
  const entries = events.map((event, at) => {
    const [before, deed] = [events[at - 1], event.actions.at(-1)];
    const isDeed = deed && deed.time === event.time && deed.time !== before?.actions.at(-1)?.time;
    const words = isDeed ? [h("span.strong", null, DEEDS[deed.action]), deed.fault && `: ${deed.fault}`, doer(deed) && ` by ${doer(deed)}`] : change(event, before);
    // Events of earlier releases do not say whether they paged.
    const paged = event.seq === 1 ? h("span.tag", null, "Paged") : event.rings && h("span.tag.again", null, "Paged again");
    return (words || paged) && h("li", null, h("p.small.muted", null, moment(event.time), " UTC ", paged), h("p", null, words), event.rings && !isDeed && event.seq > 1 && h("p.small.muted", null, event.summary), isDeed && deed.why && h("p.comment", null, deed.why));
  });
  return section("Timeline", h("ol.entries", null, entries.toReversed()), events[0]?.seq > 1 && h("p.small.muted", null, `and ${events[0].seq - 1} earlier events`));
}

function change(event, before) {
  if (event.event === "raised") return `Raised as ${event.severity} on ${someOf(event.channels)}`;
  if (event.event !== "updated" || !before) return capital(event.event);
  const added = (field) => event[field].filter((name) => !before[field].includes(name));
  return [
    before.end && !event.end && "It is back",
    before.severity !== event.severity && `Rose to ${event.severity}`,
    before.start !== event.start && `Stored data shows that it began at ${utc(event.start)}`,
    event.limit_forecast && before.limit_forecast?.time !== event.limit_forecast.time && `Its limit is expected about ${utc(event.limit_forecast.time).slice(0, 10)}`,
    added("channels").length && `Spread to ${someOf(added("channels"))}`,
    added("detectors").length && `Also found by ${added("detectors").join(", ")}`,
  ].filter(Boolean).join(". ");
}
