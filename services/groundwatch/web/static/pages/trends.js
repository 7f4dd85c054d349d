// The channels that change slowly: first those that will reach a limit, and then those that drift.

import { getPage, get } from "../api.js";
import { trendChart } from "../charts/trend.js";
import { fill, h, notice, table, whenChanged } from "../dom.js";
import { counted, figure, severityBadge, utc } from "../format.js";
import { link, linkedRow, loading, menu, noSpacecraft, pager, spacecraftOptions } from "../widgets.js";

const PAGE_SIZE = 25;

export function trendsPage(app) {
  const spacecraftMenu = menu("Spacecraft", (spacecraft) => app.go({ spacecraft, of: null, channel: null, offset: null }));
  const [plot, list] = [h("div"), h("div.stack", null, loading())];
  const element = h("div.stack", null, h("div.row", null, h("h1", null, "Trends"), h("span.push"), spacecraftMenu.element), plot, list);

  const drawPlot = whenChanged((entry, daily) => fill(plot, entry && h("figure.card.stack.tight", null,
    h("figcaption.row", null, h("h2", null, `${entry.spacecraft} · ${entry.channel}`, entry.unit && h("span.muted", null, ` ${entry.unit}`)),
      h("a.push", { href: link("channels", { spacecraft: entry.spacecraft, channel: entry.channel }) }, "Every value")),
    h("p", null, entry.summary),
    trendChart(daily, entry.unit),
    h("p.row.small.muted", null, h("span.key.days", null, "each day's mean, and its lowest to highest"), daily.limit_forecast && h("span.key.forecast", null, "the forecast, from its earliest to its latest day")))));

  const drawList = whenChanged((entries, total, offset, values, hasFleet) => {
    if (!total) return fill(list, hasFleet ? notice("The record is too short for a trend: no whole day has been summed up yet.") : noSpacecraft());
    const rows = entries.map((entry) => linkedRow(`${entry.spacecraft} ${entry.channel}`, cells(entry, values)));
    return fill(list, table(["Channel", "Spacecraft", "Days left", "Trend", "Drift, in scatters", "Record"], rows), h("div.row", null, pager(offset, PAGE_SIZE, total, (to) => app.go({ offset: to }))));
  });

  async function refresh() {
    const values = app.values;
    const offset = Number(values.offset) || 0;
    spacecraftMenu.set([["", "All"], ...spacecraftOptions(app.fleet)], values.spacecraft ?? "");
    const { items, total } = await getPage("api/v1/trends", { spacecraft: values.spacecraft, limit: PAGE_SIZE, offset });
    const entry = items.find(({ spacecraft, channel }) => spacecraft === values.of && channel === values.channel) ?? items[0];
    const daily = entry && await get("api/v1/trends/daily", { spacecraft: entry.spacecraft, channel: entry.channel });
    if (values !== app.values) return;
    drawPlot(entry, daily);
    drawList(items, total, offset, values, app.fleet.length > 0);
  }

  return { title: "Trends", element, refresh };
}

function cells({ spacecraft, channel, days, days_left: left, limit_forecast: forecast, significance, summary }, values) {
  const href = link("trends", { ...values, of: spacecraft, channel });
  return [
    h("td.name", null, h("a.strong", { href, "data-key": `${spacecraft} ${channel}`, onclick: () => scrollTo(0, 0) }, channel)),
    h("td.name", null, spacecraft),
    h("td", null, forecast && [h("p.row", null, h("span.strong.number", null, String(Math.round(left))), severityBadge(forecast.severity)), h("p.small.muted.number", null, `${figure(forecast.limit)} about ${utc(forecast.time).slice(0, 10)}`)]),
    h(`td${forecast ? "" : ".muted"}`, null, summary),
    h("td.number", null, significance !== null && figure(+significance.toPrecision(2))),
    h("td.number.muted", null, days > 0 && counted(days, "day")),
  ];
}
