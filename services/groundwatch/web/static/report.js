// The report of a replay, from the data that the page holds.

import { fill, h, notice, section, table } from "./dom.js";
import { channelFigures, contributionSection, findingSection, scatterSection } from "./charts/evidence.js";
import { counted, lasted, moment, pagesTag, severityBadge, someOf } from "./format.js";
import { timelineChart } from "./charts/timeline.js";

const OUTCOME_WORDS = {
  accepted: "frames reached the detectors",
  duplicate: "duplicates were dropped",
  late: "frames came too late to be put in order",
  wild_clock: "frames had a wild clock",
  stored: "frames were a playback of stored data",
  wild: "lone wild values were removed",
  filled: "missing values were held over a short gap",
};

function stored(name) {
  return JSON.parse(document.getElementById(name)?.textContent ?? "null");
}

function spacecraftOverview(spacecraft) {
  const { name, contact, alarms } = spacecraft;
  const row = (alarm) => h("tr", null,
    h("td", null, severityBadge(alarm.severity)),
    h("td", null, moment(alarm.start), h("p.small.muted", null, lasted(alarm)), pagesTag(alarm)),
    h("td", null, h("a.strong", { href: `#${alarm.id}` }, someOf(alarm.channels)), h("p.muted", null, alarm.summary)));
  return [
    h("div.row", null, h("h1", null, name), h("span.muted", null, counted(alarms.length, "alarm"),
      contact.length > 0 && [" from ", moment(contact[0][0]), " to ", moment(contact.at(-1)[1]), " UTC"])),
    alarms.length > 0 && section("Timeline", timelineChart(spacecraft), h("p.small.muted", null, "Times are UTC. Gaps between passes are closed up.")),
    h("div.columns", null, alarms.length ? table(["Severity", "Start (UTC)", "Channels, and why"], alarms.map(row)) : notice("No alarms."), cleaningSection(spacecraft)),
  ];
}

function cleaningSection({ frames, values, passes, failures, model_version: model }) {
  const total = Object.values(frames).reduce((a, b) => a + b, 0);
  const line = (count, words) => h("li", null, h("span.strong.number", null, count.toLocaleString("en")), ` ${words}`);
  const done = { ...frames, ...values };
  return h("div.stack", null,
    section("What cleaning did", h("ul.entries", null,
      line(total, "frames were read"),
      Object.keys({ ...OUTCOME_WORDS, ...done }).map((outcome) => line(done[outcome] ?? 0, OUTCOME_WORDS[outcome] ?? outcome)),
      line(passes, passes === 1 ? "pass was found" : "passes were found"))),
    section("Model", h("p", null, model ? `The last model version was ${model}.` : "The replay had no model."),
      Object.entries(failures).map(([source, error]) => h("p.problem", null, `${source} failed: ${error}`))));
}

function alarmArticle(alarm) {
  const plots = stored(`plots-${alarm.id}`);
  return h("article.stack", { id: alarm.id },
    h("div.stack.tight", null,
      h("h1", null, `${alarm.spacecraft} · ${someOf(alarm.channels)}`),
      h("p.lede", null, alarm.summary),
      h("p.row.muted", null, severityBadge(alarm.severity), h("span", null, "Started ", moment(alarm.start), ` UTC, ${lasted(alarm)}`), pagesTag(alarm), h("a", { href: "#top" }, "Back to the top"))),
    h("div.columns", null,
      plots ? channelFigures(plots) : notice("Only the most severe alarms of so many are plotted."),
      h("div.stack", null, plots && [contributionSection(plots), scatterSection(plots)], findingSection(alarm))));
}

const overview = stored("overview");
for (const { alarms, pages } of overview.spacecraft) alarms.forEach((alarm) => (alarm.pages = pages[alarm.id]));
fill(document.querySelector("main"),
  h("p.muted", null, h("span.strong", null, `groundwatch ${overview.version}`), ` · replay of ${someOf(overview.files, 5)} · ${overview.detectors.join(", ")}`),
  overview.spacecraft.length ? overview.spacecraft.map(spacecraftOverview) : notice("The files held no frames."),
  overview.spacecraft.flatMap(({ alarms }) => alarms).map(alarmArticle));
document.getElementById(location.hash.slice(1))?.scrollIntoView();
