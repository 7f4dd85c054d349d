// The frame around the pages: routing, refreshing, and the state of the link to the service.
//
// A page is a function of `app` and the last part of its address. It returns its `element`, a `title`, and `refresh`,
// which reads what it shows by `app.values`, the address's query.

import { Refusal, call, get } from "./api.js";
import { fill, notice } from "./dom.js";
import { utc } from "./format.js";
import { onKey } from "./keys.js";
import { follow } from "./live.js";
import { alarmPage } from "./pages/alarm.js";
import { alarmsPage } from "./pages/alarms.js";
import { channelsPage } from "./pages/channels.js";
import { conditionsPage } from "./pages/conditions.js";
import { fleetPage, waitingAlarms } from "./pages/fleet.js";
import { modelsPage } from "./pages/models.js";
import { passPage, passesPage } from "./pages/passes.js";
import { planPage } from "./pages/plan.js";
import { trendsPage } from "./pages/trends.js";
import { verdictsPage } from "./pages/verdicts.js";
import { offerThemes } from "./theme.js";
import { link, showAge } from "./widgets.js";

const PAGES = new Map(Object.entries({ "": fleetPage, alarms: alarmsPage, conditions: conditionsPage, channels: channelsPage, passes: passesPage, plan: planPage, trends: trendsPage, models: modelsPage, verdicts: verdictsPage }));
const PAGES_OF_ONE = new Map(Object.entries({ alarms: alarmPage, passes: passPage }));
const PROBE_MS = 10000;

const byId = (id) => document.getElementById(id);
let [path, page, lastAnswer] = [null, null, null];

const app = {
  session: null,
  fleet: [],
  values: {},
  refresh: null,
  // Changes the address's query. With `replace`, Back skips the step.
  go(changes, replace = false) {
    location[replace ? "replace" : "assign"](link(path, { ...app.values, ...changes }));
  },
};

function route() {
  const [, next, search] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  app.values = Object.fromEntries(new URLSearchParams(search));
  if (next !== path) {
    path = next;
    const [name, id] = path.split("/");
    const missing = () => ({ title: "Not found", element: notice("There is no such page."), refresh() {} });
    page = ((id && PAGES_OF_ONE.get(name)) || PAGES.get(name) || missing)(app, id);
    document.querySelector("dialog")?.close();
    for (const tab of document.querySelectorAll("nav a")) {
      if (tab.dataset.page === (name || "fleet")) tab.setAttribute("aria-current", "page");
      else tab.removeAttribute("aria-current");
    }
    fill(byId("page"), page.element);
    byId("page").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  if (app.session) refreshPage();
}

async function refreshPage() {
  const asked = page;
  let shown = asked.element;
  try {
    await asked.refresh();
  } catch (error) {
    // Without an answer, what is on the page stays, under the banner.
    if (!(error instanceof Refusal)) return console.error(error);
    shown = notice(`Cannot show this: ${error.message}`);
  }
  if (asked === page && !shown.isConnected) fill(byId("page"), shown);
  return showTitle();
}

function showTitle() {
  const waiting = app.fleet.reduce((sum, entry) => sum + waitingAlarms(entry), 0);
  Object.assign(byId("waiting"), { textContent: waiting.toLocaleString("en"), hidden: !waiting });
  document.title = `${waiting ? `(${waiting}) ` : ""}${page.title} · groundwatch`;
}

async function refresh() {
  try {
    const readiness = await fetch("readyz", { signal: AbortSignal.timeout(PROBE_MS) });
    const { detail } = await readiness.json();
    [app.session, app.fleet] = await Promise.all([app.session ?? get("console/session"), get("api/v1/fleet")]);
    lastAnswer = Date.now() / 1000;
    if (readiness.ok) showLink("live", "Live");
    else showLink("behind", "Not ready", `The service is not ready: ${detail}. What you see may be out of date.`);
  } catch {
    const since = lastAnswer ? ` What you see is from ${utc(lastAnswer)} UTC.` : "";
    return showLink("lost", "Disconnected", `The service does not answer, so new alarms will not appear.${since} Trying again.`);
  }
  byId("read-only").hidden = app.session.can_act;
  byId("sign-out").hidden = !app.session.has_token;
  // A slow plot must not hold up the next look at the link.
  return Promise.race([refreshPage(), new Promise((resume) => setTimeout(resume, PROBE_MS))]);
}

function showLink(state, word, warning = "") {
  Object.assign(byId("link"), { className: `link ${state}`, textContent: word });
  if (byId("banner").textContent !== warning) Object.assign(byId("banner"), { textContent: warning, hidden: !warning });
  if (state === "lost") document.title = "Disconnected · groundwatch";
}

function tick() {
  byId("clock").textContent = `${utc(Date.now() / 1000)} UTC`;
  document.querySelectorAll("[data-since]").forEach(showAge);
}

byId("sign-out").addEventListener("click", () => call("console/session", { method: "DELETE" }).then(() => location.reload()));
document.addEventListener("keydown", onKey);
addEventListener("hashchange", route);
offerThemes(byId("theme"));
route();
app.refresh = follow(refresh);
setInterval(tick, 1000);
tick();
