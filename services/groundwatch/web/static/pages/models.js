// A spacecraft's model versions, what the live one covers, and rolling back.

import { get, post } from "../api.js";
import { fill, h, notice, table, whenChanged } from "../dom.js";
import { counted, figure, moment } from "../format.js";
import { ask, loading, menu, noSpacecraft, spacecraftOptions, toast } from "../widgets.js";

export function modelsPage(app) {
  const spacecraftMenu = menu("Spacecraft", (spacecraft) => app.go({ spacecraft }));
  const body = h("div.stack", null, loading());
  const element = h("div.stack", null, h("div.row", null, h("h1", null, "Models"), h("span.push"), spacecraftMenu.element), body);

  const draw = whenChanged((summary, running, readiness) => fill(body, !summary ? noSpacecraft() : [
    summary.trouble && h("p.card.problem", null, summary.trouble),
    summary.live && h("p.muted", null, standing(summary, running)),
    summary.versions.length
      ? table(["Version", "Made (UTC)", "Learned from (UTC)", "Gate and validation", ""], summary.versions.map((version) => versionRow(app, summary, version)))
      : notice("No model yet. Limits are checked from the first frame, and the other detectors say below what they wait for."),
    summary.last_candidate && h("p.muted", null, `Last retrain: ${summary.last_candidate}. In all: ${figures(summary.candidates)}.`),
    table(["Detector", "State", "Watches", "Skips"], Object.keys({ ...readiness, ...summary.detectors }).map((name) => detectorRow(name, summary.detectors[name], readiness))),
    Object.keys(summary.self_test).length > 0 && h("details.card", null,
      h("summary", { "data-key": "self-test" }, `The smallest inserted faults that are found on ${counted(Object.keys(summary.self_test).length, "channel")}`),
      Object.entries(summary.self_test).sort().map(([channel, finds]) => h("p.small", null, h("span.strong", null, `${channel}: `), finds))),
  ]));

  async function refresh() {
    const values = app.values;
    const spacecraft = values.spacecraft ?? app.fleet[0]?.spacecraft;
    // A spacecraft may have a model before it has sent a frame.
    const [summary] = await get("api/v1/models", { spacecraft, limit: 1 });
    if (values !== app.values) return;
    spacecraftMenu.set(spacecraftOptions(app.fleet), summary?.spacecraft ?? "");
    const entry = app.fleet.find((each) => each.spacecraft === summary?.spacecraft);
    draw(summary, entry?.model_version, entry?.detectors ?? {});
  }

  return { title: "Models", element, refresh };
}

function standing({ live, sister, versions }, running) {
  const trained = versions.find((version) => version.is_live)?.version ?? live;
  const runs = running === live ? "and its monitor runs it" : `and its monitor ${running ? `still runs ${running}` : "has not taken it up yet"}`;
  return `${live}${trained === live ? "" : `, a clustering of ${trained},`} is live${sister ? `, borrowed from ${sister}` : ""}, ${runs}.`;
}

function figures(values) {
  const show = (value) => (value && typeof value === "object" ? `(${Array.isArray(value) ? value.map(show).join(", ") : figures(value)})` : figure(value));
  return Object.entries(values).map(([name, value]) => `${name.replaceAll("_", " ")} ${show(value)}`).join(", ");
}

function versionRow(app, summary, version) {
  const rollBack = () => ask("Roll back", h("p", null, `Put ${version.version} live on ${summary.spacecraft}? Open alarms stay open, and training goes on from this version.`), "Roll back", async () => {
    await post("api/v1/models/rollback", { spacecraft: summary.spacecraft, version: version.version });
    toast(`${version.version} is live.`);
    app.refresh();
  });
  const validation = Object.entries(version.validation);
  return h("tr", null,
    h("td", null, h("span.strong.number", null, version.version), version.clusterings > 0 && h("p.small.muted", null, `and ${counted(version.clusterings, "clustering")} since`)),
    h("td", null, moment(version.created), h("p.small.muted", null, `${version.origin}, seed ${version.seed}`)),
    h("td", null, moment(version.start), " to ", moment(version.end), h("p.small.muted", null, counted(version.frames, "frame"))),
    h("td", null, version.gate ? gateWords(version.gate) : h("span.muted", null, "Not gated"),
      validation.length > 0 && h("details.small", null, h("summary.muted", { "data-key": `figures ${version.version}` }, "Validation"),
        validation.map(([name, values]) => h("p", null, h("span.strong", null, name), `: ${figures(values)}`)))),
    h("td", null, version.is_live ? h("span.strong", null, "Live") : app.session.can_administer && h("button", { "data-key": version.version, onclick: rollBack }, "Roll back to this")));
}

function gateWords({ frames, probes, candidate, live }) {
  const trial = (figures) => `${counted(figures.false_alarms, "false alarm")}, ${figures.probes_found} of ${probes} inserted steps found`;
  return [h("p", null, `On ${counted(frames, "held-out frame")}: ${trial(candidate)}`), live && h("p.small.muted", null, `The version before: ${trial(live)}`)];
}

function detectorRow(name, { watched = [], skipped = {}, waiting } = {}, readiness) {
  const reason = name in readiness ? readiness[name] : (waiting ?? "not running");
  const listed = (key, count, content) => (count ? h("details", null, h("summary", { "data-key": `${key} ${name}` }, counted(count, "channel")), content) : h("span.muted", null, "none"));
  const byReason = [...Map.groupBy(Object.keys(skipped), (channel) => skipped[channel])];
  return h("tr", null,
    h("td.strong", null, name),
    h("td.name", null, reason ? h("span.muted", null, reason) : "Ready"),
    h("td.name", null, listed("watched", watched.length, h("p.small", null, watched.join(", ")))),
    h("td.wide", null, listed("skipped", Object.keys(skipped).length, byReason.map(([why, channels]) => h("p.small", null, h("span.strong", null, `${why}: `), channels.join(", "))))));
}
