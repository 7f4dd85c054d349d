// Every spacecraft, those that need an operator first.

import { get } from "../api.js";
import { CONDITION_WORDS } from "../conditions.js";
import { fill, h, table, whenChanged } from "../dom.js";
import { SEVERITY_MARKS, capital, moment, pagesTag, severityBadge, someOf, stateLabel } from "../format.js";
import { age, alarmLink, link, linkedRow, loading, noSpacecraft } from "../widgets.js";

const LINES_SHOWN = 5;
const NOTICE_WORDS = { damage: "damaged data", clock: "wrong clocks", orbit: "orbits" };

export function waitingAlarms({ open_alarms: counts }) {
  return (counts.ringing ?? 0) + (counts.recovered ?? 0);
}

export function fleetPage(app) {
  const element = h("div.stack", null, loading());
  const rules = h("section.card.stack.tight.caution", { hidden: true });
  const drawRules = whenChanged((unmatched) => {
    rules.hidden = !unmatched.length;
    fill(rules, unmatched.length > 0 && unmatchedRules(unmatched));
  });
  const notices = h("section.card.stack.tight.caution", { hidden: true });
  const drawNotices = whenChanged((entries) => {
    notices.hidden = !entries.length;
    fill(notices, entries.length > 0 && noticeList(entries));
  });
  const sisters = h("section.card.stack.tight.caution", { hidden: true });
  const drawSisters = whenChanged((entries) => {
    sisters.hidden = !entries.length;
    fill(sisters, entries.length > 0 && differenceList(entries));
  });
  const draw = whenChanged((fleet) => {
    const titles = ["Spacecraft", "Worst alarm", "", "Open", "Channels", "Last contact", "Detectors"];
    const rows = fleet.toSorted((a, b) => urgency(b) - urgency(a)).map(row);
    fill(element, h("h1", null, "Fleet"), notices, rules, sisters, fleet.length ? [tiles(fleet), table(titles, rows)] : noSpacecraft());
  });
  async function refresh() {
    draw(app.fleet);
    // The fleet stays on the page even if these cannot be read.
    const parts = { "unmatched-rules": drawRules, notices: drawNotices, sisters: drawSisters };
    await Promise.all(Object.entries(parts).map(([route, show]) => get(`api/v1/${route}`).then(show, console.warn)));
  }
  return { title: "Fleet", element, refresh };
}

function unmatchedRules(rules) {
  const total = rules.length;
  const line = ({ rule, nearest }) => h("p", null, h("code", null, rule), nearest && [": did you mean ", h("code", null, nearest), "?"]);
  return [
    h("h2", null, total === 1 ? "1 rule matches no channel" : `${total.toLocaleString("en")} rules match no channel`),
    h("p.muted", null, "No spacecraft has sent such a channel so far, so these limits and settings do nothing. Check the names under [channels] in the configuration."),
    firstFew(rules.map(line), "more rules"),
  ];
}

function noticeList(entries) {
  const line = ({ spacecraft, text }) => h("p", null, h("b", null, spacecraft || "A spacecraft"), ": ", text, ".");
  const kinds = new Set(entries.map(({ kind }) => kind));
  const title = capital(Object.keys(NOTICE_WORDS).filter((kind) => kinds.has(kind)).map((kind) => NOTICE_WORDS[kind]).join(" and "));
  return [
    h("h2", null, title),
    kinds.has("damage") && h("p.muted", null, "Damage is listed until you delete the spacecraft's folder under damaged/ in the data directory."),
    firstFew(entries.map(line), "more notices"),
  ];
}

function differenceList(entries) {
  const line = ({ spacecraft, channel, summary }) => h("p", null, h("a.strong", { href: link("channels", { spacecraft, channel, sisters: "1" }) }, spacecraft), ": ", summary, ".");
  return [h("h2", null, "Unlike its sisters"), firstFew(entries.map(line), "more differences")];
}

function firstFew(lines, key) {
  const more = lines.length - LINES_SHOWN;
  return [
    lines.slice(0, LINES_SHOWN),
    more > 0 && h("details", null, h("summary", { "data-key": key }, `${more.toLocaleString("en")} more`), lines.slice(LINES_SHOWN)),
  ];
}

function urgency({ worst_alarm: alarm }) {
  const state = ["shelved_recovered", "shelved", "acknowledged", "recovered", "ringing"].indexOf(alarm?.state);
  return 10 * state + Object.keys(SEVERITY_MARKS).indexOf(alarm?.severity);
}

function tiles(fleet) {
  const total = (...states) => fleet.flatMap((entry) => states.map((state) => entry.open_alarms[state] ?? 0)).reduce((a, b) => a + b, 0);
  const tile = (count, words, href) => h("a.card", { href, "data-key": words }, h("b", null, count), h("span.muted", null, words));
  const ready = fleet.filter(({ detectors }) => !Object.values(detectors).some(Boolean)).length;
  const unjudged = (entries) => entries.reduce((sum, { conditions }) => sum + (conditions?.not_judged ?? 0), 0);
  const leastJudged = fleet.reduce((worst, entry) => (unjudged([entry]) > unjudged([worst]) ? entry : worst));
  return h("div.tiles", null,
    tile(total("ringing"), "ringing", link("alarms", { state: "ringing" })),
    tile(total("recovered"), "recovered, not acknowledged", link("alarms", { state: "recovered" })),
    tile(total("acknowledged"), "acknowledged", link("alarms", { state: "acknowledged" })),
    tile(total("shelved", "shelved_recovered"), "shelved", link("alarms", { state: "shelved" })),
    tile(unjudged(fleet).toLocaleString("en"), `channels not judged${fleet.every(({ conditions }) => conditions) ? "" : ", as far as is known"}`, link("conditions", { spacecraft: leastJudged.spacecraft, condition: "not_judged" })),
    tile(`${ready} of ${fleet.length}`, "spacecraft with all detectors", link("models")));
}

function row(entry) {
  const { spacecraft, worst_alarm: alarm } = entry;
  const open = Object.values(entry.open_alarms).reduce((a, b) => a + b, 0);
  return linkedRow(spacecraft,
    h("td.name", null, h("a.strong", { href: link("alarms", { spacecraft }), "data-key": `name ${spacecraft}` }, spacecraft)),
    alarm ? h("td", null, severityBadge(alarm.severity), h("p.small", null, stateLabel(alarm.state)), pagesTag(alarm)) : h("td.muted.number", null, "None open"),
    h("td.wide", null, alarm && [
      h("a", { href: alarmLink(alarm.id), "data-key": alarm.id }, someOf(alarm.channels)),
      h("p.muted", null, alarm.summary)]),
    h("td.number", null, open),
    h("td.number", null, conditionCounts(entry)),
    h("td", null, entry.last_contact ? age(entry.last_contact) : "never",
      entry.last_frame && h("p.small.muted", { title: "The telemetry time of the latest frame, UTC" }, moment(entry.last_frame)),
      entry.next_pass && h("p.small", null, h("a", { href: link("plan", { spacecraft }), title: entry.next_pass.stations.join(", ") }, "Next pass ", moment(entry.next_pass.start)))),
    h("td.name", null, readiness(entry)));
}

function conditionCounts({ spacecraft, conditions }) {
  if (!conditions) return h("span.muted", null, "not known");
  const line = ([condition, words]) => (conditions[condition] > 0 || condition === "normal") && h("p", null,
    h(`a.condition.${condition}`, { href: link("conditions", { spacecraft, condition }), "data-key": `${condition} ${spacecraft}` }, `${conditions[condition].toLocaleString("en")} ${words.toLowerCase()}`));
  return Object.entries(CONDITION_WORDS).map(line);
}

function readiness({ spacecraft, detectors }) {
  const byReason = Map.groupBy(Object.keys(detectors), (name) => detectors[name]);
  const ready = byReason.get(null) ?? [];
  byReason.delete(null);
  return [
    h("details", null, h("summary.number", { "data-key": `detectors ${spacecraft}` }, `${ready.length} of ${Object.keys(detectors).length} ready`),
      h("p.small", null, ready.join(", "))),
    [...byReason].map(([reason, names]) => h("p.small.muted", null, `${names.join(", ")}: ${reason}`)),
  ];
}
