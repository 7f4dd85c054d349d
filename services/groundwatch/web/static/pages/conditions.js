// All of a spacecraft's channels as of its latest frame, those that are off or not judged first.

import { getPage } from "../api.js";
import { CONDITION_WORDS, conditionFigures, conditionLabel, conditionSince } from "../conditions.js";
import { fill, h, notice, table, whenChanged } from "../dom.js";
import { moment } from "../format.js";
import { keyHints } from "../keys.js";
import { link, linkedRow, loading, menu, noSpacecraft, pager, spacecraftOptions } from "../widgets.js";

const PAGE_SIZE = 100;
const ORDERS = [["", "Furthest off"], ["since", "Latest change"], ["name", "By name"]];

export function conditionsPage(app) {
  const filter = (name, replace) => (value) => app.go({ [name]: value, offset: null }, replace);
  const [spacecraftMenu, orderMenu] = [menu("Spacecraft", filter("spacecraft")), menu("First", filter("order"))];
  const channel = h("input", { type: "search", placeholder: "any", oninput: () => filter("channel", true)(channel.value) });
  const [choices, list] = [h("div.row"), h("div.stack", null, loading())];
  const element = h("div.stack", null,
    h("div.row", null, h("h1", null, "Conditions"), h("span.muted", null, "Each channel against what is expected of it"), h("span.push"), spacecraftMenu.element),
    h("div.row", null, choices, h("label.filter", null, "Channel", channel), orderMenu.element),
    list);

  const drawChoices = whenChanged((counts, chosen) => {
    const choice = (condition, words, count) => h("button", { "data-key": words, "aria-pressed": String(condition === chosen), onclick: () => filter("condition")(condition) },
      words, h("span.muted.number", null, ` ${count.toLocaleString("en")}`));
    fill(choices, choice("", "All", Object.values(counts).reduce((a, b) => a + b, 0)),
      Object.entries(CONDITION_WORDS).map(([condition, words]) => choice(condition, words, counts[condition] ?? 0)));
  });

  const drawList = whenChanged((entries, total, offset, spacecraft, isKnown) => {
    if (!total) return fill(list, notice(isKnown ? "No channel matches these filters." : "Its monitor has not told the condition of any channel yet."));
    const rows = entries.map((entry) => linkedRow(entry.channel, cells(entry, spacecraft)));
    return fill(list, table(["Channel", "Condition", "Value", "Expected", "Band", "Why", "As of (UTC)"], rows),
      h("div.row", null, keyHints({ j: "next", k: "previous", "/": "channel" }), pager(offset, PAGE_SIZE, total, (to) => app.go({ offset: to }))));
  });

  async function refresh() {
    const values = app.values;
    const spacecraft = values.spacecraft ?? app.fleet[0]?.spacecraft;
    spacecraftMenu.set(spacecraftOptions(app.fleet), spacecraft ?? "");
    orderMenu.set(ORDERS, values.order ?? "");
    if (document.activeElement !== channel) channel.value = values.channel ?? "";
    if (!spacecraft) return fill(list, noSpacecraft());
    const offset = Number(values.offset) || 0;
    const { items, total } = await getPage("api/v1/conditions", { spacecraft, condition: values.condition, channel: values.channel, order: values.order, limit: PAGE_SIZE, offset });
    if (values !== app.values) return undefined;
    if (offset && !items.length) app.go({ offset: null }, true);
    const counts = app.fleet.find((entry) => entry.spacecraft === spacecraft)?.conditions ?? {};
    drawChoices(counts, values.condition ?? "");
    return drawList(items, total, offset, spacecraft, Object.values(counts).some(Boolean));
  }

  return { title: "Conditions", element, refresh };
}

function cells(entry, spacecraft) {
  const { value, expected, band } = conditionFigures(entry);
  const figures = typeof entry.value === "string" ? "td.name" : "td.number";
  return [
    h("td.name", null, h("a.strong", { href: link("channels", { spacecraft, channel: entry.channel }), "data-key": entry.channel }, entry.channel)),
    h("td", null, conditionLabel(entry), h("p.small.muted", null, conditionSince(entry))),
    h(figures, null, value),
    h(figures, null, expected),
    h("td.number.muted", null, band),
    h("td.reason.muted", null, entry.reason),
    h("td.muted", null, entry.time && moment(entry.time)),
  ];
}
