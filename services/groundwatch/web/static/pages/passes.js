// The list of pass reports, and one report.

import { get, getPage } from "../api.js";
import { clusterChart } from "../charts/cluster.js";
import { fill, h, notice, section, table, whenChanged } from "../dom.js";
import { capital, counted, duration, figure, moment, someOf, toSeconds } from "../format.js";
import { alarmLink, link, linkedRow, loading, menu, noSpacecraft, pager, spacecraftOptions } from "../widgets.js";

const PAGE_SIZE = 50;

export function passesPage(app) {
  const spacecraftMenu = menu("Spacecraft", (spacecraft) => app.go({ spacecraft, offset: null }));
  const list = h("div.stack", null, loading());
  const element = h("div.stack", null, h("div.row", null, h("h1", null, "Passes"), h("span.push"), spacecraftMenu.element), list);

  const draw = whenChanged((reports, total, offset, hasFleet) => {
    if (!total) return fill(list, hasFleet ? notice("No pass has ended yet.") : noSpacecraft());
    const titles = ["Start (UTC)", "Spacecraft", "Lasted", "Frames", "Gaps", "Alarms", "New clusters"];
    return fill(list, table(titles, reports.map((report) => linkedRow(report.id, cells(report)))), h("div.row", null, pager(offset, PAGE_SIZE, total, (to) => app.go({ offset: to }))));
  });

  async function refresh() {
    const values = app.values;
    const offset = Number(values.offset) || 0;
    spacecraftMenu.set([["", "All"], ...spacecraftOptions(app.fleet)], values.spacecraft ?? "");
    const { items, total } = await getPage("api/v1/passes", { spacecraft: values.spacecraft, limit: PAGE_SIZE, offset });
    if (values === app.values) draw(items, total, offset, app.fleet.length > 0);
  }

  return { title: "Passes", element, refresh };
}

export function passPage(_app, id) {
  const element = h("div.stack", null, loading());
  const draw = whenChanged((report) => fill(element,
    h("h1", null, h("a", { href: link("passes", { spacecraft: report.spacecraft }) }, report.spacecraft), " · the pass of ", moment(report.start), " UTC"),
    h("p.muted", null, `It lasted ${length(report)}. Frames: ${outcomes(report.frames)}.`, report.expected && ` That is ${share(report)}.`),
    h("div.columns", null, h("div.stack", null, clusterFigures(report)), h("div.stack", null, stationSection(report), alarmSection(report), indicatorSection(report)))));
  return { title: "Pass", element, refresh: async () => draw(await get(`api/v1/passes/${id}`)) };
}

function length(report) {
  return duration(toSeconds(report.end) - toSeconds(report.start));
}

function share({ expected }) {
  return `${Math.round(100 * expected.share)}% of those expected`;
}

function outcomes(counts) {
  return Object.entries(counts).map(([outcome, count]) => `${count.toLocaleString("en")} ${outcome.replace("_", " ")}`).join(", ");
}

function cells(report) {
  const some = (items, words) => (items.length ? words : h("span.muted", null, "none"));
  const uncovered = report.new_clusters.filter(({ alarm }) => !alarm).length;
  return [
    h("td", null, h("a.strong", { href: `#/passes/${encodeURIComponent(report.id)}`, "data-key": report.id }, moment(report.start))),
    h("td.name", null, report.spacecraft),
    h("td.number", null, length(report)),
    h("td", null, outcomes(report.frames), report.expected && h("p.small.muted", null, share(report))),
    h("td", null, some(report.gaps, String(report.gaps.length))),
    h("td.name", null, some(report.alarms, someOf(report.alarms.map(({ channels }) => channels[0])))),
    h("td", null, report.indicators ? some(report.new_clusters, `${report.new_clusters.length}${uncovered ? `, ${uncovered} in no alarm` : ""}`) : h("span.muted", null, "not clustered")),
  ];
}

function clusterFigures({ new_clusters: clusters, not_clustered: why }) {
  if (why) return notice(`This pass was not clustered: ${why}.`);
  if (!clusters.length) return notice("No new cluster: this pass stayed near what the history has shown.");
  return clusters.map((cluster) => h("figure.card.stack.tight", null,
    h("figcaption", null, h("h2", null, `A new cluster: ${cluster.channels.map((name, at) => `${name} near ${figure(cluster.centre[at])}`).join(", ")}`)),
    h("p.muted", null, `${counted(cluster.samples, "sample")}, seen in ${cluster.passes === 1 ? "this pass only" : `${cluster.passes} passes`}. `,
      cluster.alarm ? h("a", { href: alarmLink(cluster.alarm) }, "An alarm covers it.") : "No alarm covers it."),
    clusterChart(cluster),
    h("p.row.small.muted", null, h("span.key.band", null, "the old clusters"), h("span.key.cross", null, "this pass"))));
}

function stationSection({ stations, gaps }) {
  return section("Reception",
    Object.entries(stations).map(([name, counts]) => h("p", null, h("span.strong", null, `${name}: `), outcomes(counts))),
    !Object.keys(stations).length && h("p.muted", null, "No frame named its station."),
    gaps.map(({ start, seconds }) => h("p", null, `A gap of ${duration(seconds)} from `, moment(start))),
    !gaps.length && h("p.muted", null, "No gaps."));
}

function alarmSection({ alarms }) {
  return section("Alarms", alarms.map(({ id, channels }) => h("p", null, h("a", { href: alarmLink(id) }, someOf(channels)))), !alarms.length && h("p.muted", null, "None stood."));
}

function indicatorSection({ indicators }) {
  const figures = (values) => Object.entries(values).map(([name, value]) => `${name} ${figure(value)}`).join(", ");
  return indicators && section("Indicators",
    h("p", null, `${(100 * indicators.marked).toFixed(1)}% of points lie outside the dense cells. The entropy is ${indicators.entropy.toFixed(2)}, with ${counted(indicators.clusters, "cluster")}.`),
    indicators.unusual.length > 0 && h("h3", null, "Unlike the earlier passes"),
    indicators.unusual.map(({ channels, indicators: own }) => h("p.small", null, channels.join(", "), h("span.muted", null, ` · ${capital(figures(own))}`))));
}
