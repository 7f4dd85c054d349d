// The list of alarms, with its filters and the actions on those selected.

import { actionButtons } from "../actions.js";
import { getPage } from "../api.js";
import { fill, h, notice, table, whenChanged } from "../dom.js";
import { SEVERITY_MARKS, capital, counted, doer, lasted, moment, pagesTag, severityBadge, someOf, stateLabel, storedTag } from "../format.js";
import { keyHints } from "../keys.js";
import { alarmLink, link, linkedRow, loading, menu, noSpacecraft, pager, spacecraftOptions } from "../widgets.js";

const PAGE_SIZE = 50;
const LEVELS = Object.keys(SEVERITY_MARKS);
const STATES = [["", "Open"], ...["ringing", "recovered", "acknowledged", "shelved", "dismissed", "cleared", "all"].map((state) => [state, capital(state)])];
const SEVERITIES = [["", "Any"], ...LEVELS.slice(1).map((level) => [level, `${capital(level)}${level === LEVELS.at(-1) ? "" : " or worse"}`])];
const ORDERS = [["", "Most urgent"], ["newest", "Newest"], ["start", "Oldest"]];

export function alarmsPage(app) {
  const selected = new Set();
  let shown = [];
  const filter = (name, replace) => (value) => app.go({ [name]: value, offset: null }, replace);
  const menus = { state: "State", severity: "Severity", spacecraft: "Spacecraft", order: "First" };
  for (const [name, label] of Object.entries(menus)) menus[name] = menu(label, filter(name));
  const channel = h("input", { type: "search", placeholder: "any", oninput: () => filter("channel", true)(channel.value) });
  const [count, buttons, list] = [h("span.muted"), h("div.row.push"), h("div.stack", null, loading())];
  const element = h("div.stack", null,
    h("div.row", null, h("h1", null, "Alarms"), count, buttons),
    h("div.row", null, menus.state.element, menus.severity.element, menus.spacecraft.element, h("label.filter", null, "Channel", channel), menus.order.element),
    list);

  function select(ids, isSelected) {
    ids.forEach((id) => selected[isSelected ? "add" : "delete"](id));
    showSelection();
  }

  function showSelection() {
    const chosen = shown.filter(({ id }) => selected.has(id));
    for (const box of list.querySelectorAll("input")) {
      box.checked = box.closest("thead") ? chosen.length === shown.length : selected.has(box.value);
    }
    // Without the sentences, which change as frames come.
    drawButtons(chosen.map(({ id, state, spacecraft, channels }) => ({ id, state, spacecraft, channels })));
  }

  const drawButtons = whenChanged((chosen) => {
    const actions = actionButtons(app, chosen, ["ack", "shelve", "confirm", "resolve", "dismiss"], () => select([...selected], false));
    if (app.session.can_act) fill(buttons, chosen.length > 0 && h("span.muted", null, `${chosen.length} selected`), actions);
  });

  const drawList = whenChanged((alarms, total, offset, isFiltered, hasFleet) => {
    count.textContent = counted(total, "alarm");
    if (!total && isFiltered) return fill(list, notice("No alarm matches these filters. ", h("a", { href: link("alarms", { spacecraft: app.values.spacecraft, state: "all" }) }, "Show all, with the closed ones")));
    if (!total) return fill(list, hasFleet ? notice("No open alarms.") : noSpacecraft());
    const pick = (tag, label, value, ids) => app.session.can_act && h(`${tag}.pick`, null,
      h("input", { type: "checkbox", value, "aria-label": label, "data-key": `pick ${value}`, onchange: (event) => select(ids, event.target.checked) }));
    const titles = [pick("th", "Select all on this page", "", alarms.map(({ id }) => id)), "Severity", "Spacecraft", "Channels, and why", "Start (UTC)", "State"];
    const rows = alarms.map((alarm) => linkedRow(alarm.id, pick("td", `Select ${alarm.spacecraft}: ${alarm.channels[0]}`, alarm.id, [alarm.id]), cells(alarm)));
    const hints = { j: "next", k: "previous", "/": "channel", ...(app.session.can_act && { x: "select", a: "acknowledge", s: "shelve", c: "confirm", r: "resolve", d: "dismiss" }) };
    return fill(list, table(titles.filter(Boolean), rows), h("div.row", null, keyHints(hints), pager(offset, PAGE_SIZE, total, (to) => app.go({ offset: to }))));
  });

  async function refresh() {
    const values = app.values;
    const options = { state: STATES, severity: SEVERITIES, spacecraft: [["", "All"], ...spacecraftOptions(app.fleet)], order: ORDERS };
    for (const name in menus) menus[name].set(options[name], values[name] ?? "");
    if (document.activeElement !== channel) channel.value = values.channel ?? "";
    const offset = Number(values.offset) || 0;
    const { items, total } = await getPage("api/v1/alarms", {
      state: values.state === "shelved" ? ["shelved", "shelved_recovered"] : values.state,
      severity: LEVELS.includes(values.severity) ? LEVELS.slice(LEVELS.indexOf(values.severity)) : values.severity,
      spacecraft: values.spacecraft,
      channel: values.channel,
      order: values.order ?? "urgency",
      pages: true,
      limit: PAGE_SIZE,
      offset,
    });
    if (values !== app.values) return;
    if (offset && !items.length) app.go({ offset: null }, true);
    shown = items;
    // What has left the page must not be acted on unseen when it comes back.
    for (const id of selected) if (!items.some((alarm) => alarm.id === id)) selected.delete(id);
    drawList(items, total, offset, [values.state, values.severity, values.spacecraft, values.channel].some(Boolean) && values, app.fleet.length > 0);
    showSelection();
  }

  return { title: "Alarms", element, refresh };
}

function cells(alarm) {
  const last = alarm.actions.at(-1);
  return [
    h("td", null, severityBadge(alarm.severity)),
    h("td.name.strong", null, alarm.spacecraft),
    h("td.wide", null, h("a.strong", { href: alarmLink(alarm.id), "data-key": alarm.id }, someOf(alarm.channels)), h("p.muted", null, alarm.summary)),
    h("td", null, moment(alarm.start), h("p.small.muted", null, lasted(alarm)), storedTag(alarm)),
    h("td.name", null, stateLabel(alarm.state), h("p", null, pagesTag(alarm)), last && doer(last) && h("p.small.muted", null, doer(last))),
  ];
}
