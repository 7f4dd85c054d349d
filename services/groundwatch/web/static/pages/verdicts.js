// The verdicts in force, and undoing them.

import { act } from "../actions.js";
import { getPage } from "../api.js";
import { fill, h, notice, table, whenChanged } from "../dom.js";
import { counted, doer, moment, someOf } from "../format.js";
import { alarmLink, linkedRow, loading, menu, pager, spacecraftOptions } from "../widgets.js";

const PAGE_SIZE = 50;
const VERDICT_WORDS = { dismiss: "Nominal", confirm: "Fault", resolve: "Fault, and over" };

export function verdictsPage(app) {
  const spacecraftMenu = menu("Spacecraft", (spacecraft) => app.go({ spacecraft, offset: null }));
  const list = h("div.stack", null, loading());
  const element = h("div.stack", null,
    h("div.row", null, h("h1", null, "Verdicts"), h("span.muted", null, "What operators have taught the monitor"), h("span.push"), spacecraftMenu.element), list);

  const row = (verdict) => linkedRow(verdict.alarm,
    h("td.name", null, h("span.strong", null, VERDICT_WORDS[verdict.action]),
      h("p.small.muted", null, verdict.judgement === "nominal" ? `${counted(verdict.silenced, "repeat")} silenced` : verdict.fault)),
    h("td.name.strong", null, verdict.spacecraft),
    h("td.wide", null, h("a.strong", { href: alarmLink(verdict.alarm), "data-key": verdict.alarm }, someOf(verdict.channels)), h("p.muted", null, verdict.summary)),
    h("td.name", null, moment(verdict.time), doer(verdict) && h("p.small.muted", null, doer(verdict)), verdict.why && h("p.small.comment", null, verdict.why)),
    h("td", null, app.session.can_act && h("button", { "data-key": `undo ${verdict.alarm}`, onclick: () => act(app, "undo", [{ ...verdict, id: verdict.alarm }]) }, "Undo")));

  const draw = whenChanged((verdicts, total, offset) => fill(list, total
    ? [table(["Verdict", "Spacecraft", "Alarm", "Given (UTC)", ""], verdicts.map(row)), h("div.row", null, pager(offset, PAGE_SIZE, total, (to) => app.go({ offset: to })))]
    : notice("No verdicts are in force. Dismissing an alarm as nominal, or confirming or resolving it as a fault, adds one.")));

  async function refresh() {
    const values = app.values;
    spacecraftMenu.set([["", "All"], ...spacecraftOptions(app.fleet)], values.spacecraft ?? "");
    const offset = Number(values.offset) || 0;
    const { items, total } = await getPage("api/v1/verdicts", { spacecraft: values.spacecraft, limit: PAGE_SIZE, offset });
    if (values !== app.values) return;
    if (offset && !items.length) app.go({ offset: null }, true);
    draw(items, total, offset);
  }

  return { title: "Verdicts", element, refresh };
}
