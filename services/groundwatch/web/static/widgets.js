// The controls that several pages have.

import { explain, query } from "./api.js";
import { fill, h, notice, whenChanged } from "./dom.js";
import { duration, toSeconds, utc } from "./format.js";

export function link(page, values = {}) {
  return `#/${page}${query(values)}`;
}

export function alarmLink(id) {
  return `#/alarms/${encodeURIComponent(id)}`;
}

// A table row that opens its first link when clicked, and that the keys j and k stop at.
export function linkedRow(key, ...cells) {
  const onclick = (event) => {
    if (!event.target.closest("a, input, button, details, .pick") && getSelection().isCollapsed) row.querySelector("a").click();
  };
  const row = h("tr", { "data-row": key, onclick }, cells);
  return row;
}

export function age(time) {
  const element = h("time", { "data-since": toSeconds(time), title: `${utc(time)} UTC` });
  showAge(element);
  return element;
}

export function showAge(element) {
  element.textContent = `${duration(Date.now() / 1000 - element.dataset.since)} ago`;
}

// A labelled menu. `set` takes its options, as pairs of value and words, and the chosen value.
export function menu(label, onChoice) {
  const select = h("select", { "aria-label": label, onchange: () => onChoice(select.value) });
  const set = whenChanged((options, chosen) => {
    const all = options.some(([value]) => value === chosen) ? options : [...options, [chosen, chosen]];
    fill(select, all.map(([value, words]) => h("option", { value, selected: value === chosen }, words)));
  });
  return { element: h("label.filter", null, label, select), set };
}

export function spacecraftOptions(fleet) {
  return fleet.map(({ spacecraft }) => [spacecraft, spacecraft]);
}

export function pager(offset, size, total, go) {
  const button = (words, to, disabled) => h("button", { "data-key": words, disabled, onclick: () => go(to || null) }, words);
  return total > size && h("div.row.push", null,
    h("span.muted.number", null, `${offset + 1}–${Math.min(offset + size, total)} of ${total.toLocaleString("en")}`),
    button("Previous", Math.max(offset - size, 0), !offset),
    button("Next", offset + size, offset + size >= total));
}

export function loading() {
  return notice("Loading…");
}

export function noSpacecraft() {
  return notice("No telemetry has come yet. Post frames to ", h("code", null, "/api/v1/frames"), ", or run ",
    h("code", null, `groundwatch send FILE --to ${location.origin}`), ".");
}

let toastTimer;

export function toast(words) {
  const element = document.getElementById("toast");
  element.textContent = words;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.textContent = ""), 6000);
}

// A modal form. It stays open, with the reason, if `submit` throws or returns one.
export function ask(title, content, button, submit) {
  const problem = h("p.problem", { role: "alert" });
  const confirm = h("button.primary", null, button);
  const onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    problem.textContent = (await submit(Object.fromEntries(new FormData(event.target))).catch(explain)) ?? "";
    confirm.disabled = false;
    if (!problem.textContent) dialog.close();
  };
  const cancel = h("button.push", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const form = h("form.form", { onsubmit }, h("h2", null, title), content, problem, h("div.row", null, cancel, confirm));
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
}
