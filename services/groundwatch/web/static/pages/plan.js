// What a spacecraft is meant to do: its activities and commands, its next passes, and its orbit.

import { call, explain, get, getPage, post, query } from "../api.js";
import { fill, h, notice, section, table, whenChanged } from "../dom.js";
import { duration, moment, someOf, toSeconds } from "../format.js";
import { ask, link, loading, menu, noSpacecraft, pager, spacecraftOptions, toast } from "../widgets.js";

const PAGE_SIZE = 50;
const PASSES_SHOWN = 8;
const MARGIN_SECONDS = 7200;

export function planPage(app) {
  const chosen = () => app.values.spacecraft ?? app.fleet[0]?.spacecraft;
  const spacecraftMenu = menu("Spacecraft", (spacecraft) => app.go({ spacecraft, offset: null }));
  const add = h("button.primary", { hidden: true, onclick: () => askForActivity(chosen(), app.refresh) }, "Add an activity");
  const content = h("div.stack", null, loading());
  const element = h("div.stack", null, h("div.row", null, h("h1", null, "Plan"), h("span.push"), add, spacecraftMenu.element), content);

  const remove = (spacecraft, { id }) => call(`api/v1/plan/${id}${query({ spacecraft })}`, { method: "DELETE" }).then(app.refresh, (error) => toast(explain(error)));
  const row = (spacecraft, entry) => {
    const [start, end] = [toSeconds(entry.start), toSeconds(entry.end)];
    const history = link("channels", { spacecraft, channel: entry.channels[0], start: Math.floor(start - MARGIN_SECONDS), end: Math.ceil(end + MARGIN_SECONDS) });
    return h("tr", null,
      h("td.name", null, h("a.strong", { href: history }, entry.activity), entry.arguments && h("span.muted", null, ` ${entry.arguments}`)),
      h("td", null, moment(entry.start)),
      h("td.number", null, entry.arguments === null ? duration(end - start) : "a command"),
      h("td.name", null, entry.channels.length ? someOf(entry.channels) : h("span.muted", null, "as learned")),
      h("td", null, app.session.can_act && h("button.quiet.small", { "data-key": entry.id, onclick: () => remove(spacecraft, entry) }, "Remove")));
  };
  const draw = whenChanged((spacecraft, { items, total }, offset, passes, elements) => fill(content, h("div.columns", null,
    h("div.stack", null,
      total ? table(["Activity", "Start (UTC)", "Lasts", "Moves", ""], items.map((entry) => row(spacecraft, entry))) : notice("Nothing is planned, so a burn will ring."),
      h("div.row", null, pager(offset, PAGE_SIZE, total, (to) => app.go({ offset: to })))),
    h("div.stack", null, passSection(passes), orbitSection(elements)))));

  async function refresh() {
    const [values, spacecraft] = [app.values, chosen()];
    spacecraftMenu.set(spacecraftOptions(app.fleet), spacecraft ?? "");
    add.hidden = !(spacecraft && app.session.can_act);
    if (!spacecraft) return fill(content, noSpacecraft());
    const offset = Number(values.offset) || 0;
    const [plan, passes, [elements]] = await Promise.all([
      getPage("api/v1/plan", { spacecraft, limit: PAGE_SIZE, offset }), get("api/v1/contacts", { spacecraft, limit: PASSES_SHOWN }), get("api/v1/orbit", { spacecraft, limit: 1 })]);
    return values === app.values && draw(spacecraft, plan, offset, passes, elements);
  }

  return { title: "Plan", element, refresh };
}

function askForActivity(spacecraft, refresh) {
  const field = (label, name, more) => h("label", null, label, h("input", { name, ...more }));
  const time = { required: true, placeholder: "YYYY-MM-DD hh:mm" };
  ask(`Add an activity of ${spacecraft}`, [
    h("p.muted", null, "The first time, what it moves pages nobody. After that it is expected to do the same. Limits always ring."),
    field("Activity", "activity", { required: true, placeholder: "burn" }), field("Start (UTC)", "start", time), field("End (UTC)", "end", time),
    field("Channels that it moves, if you know them", "channels", { placeholder: "Tank Pressure; Thruster Temp" }),
  ], "Add", async ({ channels, ...entry }) => {
    await post(`api/v1/plan${query({ spacecraft })}`, { ...entry, channels: channels.split(";").filter((name) => name.trim()) });
    refresh();
  });
}

function passSection(passes) {
  const line = ({ start, end, stations }) => h("p", null, moment(start), `, for ${duration(toSeconds(end) - toSeconds(start))}`, stations.length > 0 && h("span.muted", null, ` over ${someOf(stations)}`));
  return section("Next passes (UTC)", passes.map(line), !passes.length && h("p.muted", null, "None is expected in the next two days. That needs a table of contacts, or stations and an orbit."));
}

function orbitSection(elements) {
  return section("Orbit", elements
    ? h("p", null, `Inclined by ${elements.inclination.toFixed(1)}°, ${duration(elements.period_seconds)} an orbit. The newest elements are of `, moment(elements.epoch), ".")
    : h("p.muted", null, "No elements have been given, so a new season may ring."));
}
