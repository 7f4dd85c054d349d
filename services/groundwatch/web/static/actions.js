// Acting on one alarm or many.

import { explain, post } from "./api.js";
import { h } from "./dom.js";
import { counted, someOf } from "./format.js";
import { ask, toast } from "./widgets.js";

const AT_ONCE = 4;
const SHELVINGS = [["", "The configured time"], [3600, "1 hour"], [28800, "8 hours"], [86400, "1 day"], [604800, "1 week"]];

const VERBS = {
  ack: { label: "Acknowledge", done: "Acknowledged", key: "a", effect: "Stops the paging. It pages again if the fault repeats or changes further, and clears when it ends." },
  shelve: { label: "Shelve", done: "Shelved", key: "s", effect: "Keeps it quiet for a while, unless it gets worse." },
  unshelve: { label: "Unshelve", done: "Unshelved", key: "u", effect: "Lets it page again." },
  confirm: { label: "Confirm fault", done: "Confirmed", key: "c", effect: "Acknowledges it as a real fault, and gives the classifier an example." },
  resolve: { label: "Resolve", done: "Resolved", key: "r", effect: "Real, and over: do not learn it. This closes the alarm as a fault. If a channel is in fact still off, it rings anew. An alarm cannot be resolved while its limit is broken." },
  dismiss: { label: "Dismiss", done: "Dismissed", key: "d", effect: "Calls it nominal, for these channels at these values only: another channel, or a value beyond these, still rings. You can undo this under Verdicts. An alarm cannot be dismissed while its limit is broken." },
  undo: { label: "Undo", done: "Undid the verdict on", effect: "Takes the verdict back. What a dismissal taught is taken out of the model too, so those values ring again. A closed alarm stays closed." },
};

// Each button acts on those of the alarms whose state allows it. With `always`, one that none allows is shown too.
export function actionButtons(app, alarms, always = [], after = () => {}) {
  return Object.entries(VERBS).map(([verb, { label, key }]) => {
    const able = alarms.filter((alarm) => app.session.verbs[alarm.state].includes(verb));
    const attributes = { "data-key": verb, "aria-keyshortcuts": key, title: `Key: ${key}`, disabled: !able.length, onclick: () => act(app, verb, able, after) };
    return (able.length > 0 || always.includes(verb)) && h(verb === "ack" ? "button.primary" : "button", attributes, label);
  });
}

export function act(app, verb, alarms, after = () => {}) {
  const { label, done, effect } = VERBS[verb];
  const field = (words, control) => h("label", null, words, control);
  const content = [
    alarms.length === 1 && h("p.strong", null, `${alarms[0].spacecraft} · ${someOf(alarms[0].channels)}`),
    h("p.muted", null, effect),
    verb === "shelve" && field("For", h("select", { name: "seconds" }, SHELVINGS.map(([value, words]) => h("option", { value }, words)))),
    verb === "confirm" && field("Name of the fault", h("input", { name: "fault", maxlength: 200, placeholder: "optional" })),
    verb !== "undo" && field("Comment", h("input", { name: "why", maxlength: 2000, placeholder: "optional", autocomplete: "off", autofocus: verb !== "confirm" })),
    verb !== "undo" && field("Your name", h("input", { name: "who", maxlength: 200, placeholder: "optional", value: localStorage.getItem("who") })),
  ];
  let left = alarms;
  ask(alarms.length === 1 ? label : `${label}: ${counted(alarms.length, "alarm")}`, content, label, async (form) => {
    if ("who" in form) localStorage.setItem("who", form.who);
    const body = Object.fromEntries(Object.entries(form).filter(([, value]) => value.trim()));
    const { failures, isPending } = await postAll(left, verb, body);
    left = failures.map(({ alarm }) => alarm);
    app.refresh();
    if (failures.length) return `${alarms.length > 1 ? `${failures.length} of ${alarms.length} failed: ` : ""}${failures[0].reason}`;
    toast(isPending ? "Recorded. It takes effect once the monitor has caught up." : `${done} ${counted(alarms.length, "alarm")}.`);
    after();
    return null;
  });
}

async function postAll(alarms, verb, body) {
  const queue = [...alarms];
  const result = { failures: [], isPending: false };
  const work = async () => {
    for (let alarm; (alarm = queue.shift()); ) {
      try {
        const answer = await post(`api/v1/alarms/${encodeURIComponent(alarm.id)}/${verb}`, body);
        result.isPending ||= answer.status === 202;
      } catch (error) {
        result.failures.push({ alarm, reason: explain(error) });
      }
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return result;
}
