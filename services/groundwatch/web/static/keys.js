// Single keys, beside the Tab and Enter that every control has.

import { h } from "./dom.js";

export function onKey(event) {
  const isTyping = event.target.matches("input:not([type=checkbox]), select");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
  const row = event.target.closest("[data-row]");
  const rows = [...document.querySelectorAll("[data-row]")];
  const box = row?.querySelector("input[type=checkbox]");
  if (event.key === "j" || event.key === "k") {
    rows[row ? rows.indexOf(row) + (event.key === "j" ? 1 : -1) : 0]?.querySelector("a").focus();
  } else if (event.key === "x") {
    box?.click();
  } else if (event.key === "/") {
    document.querySelector("input[type=search]")?.focus();
  } else {
    const button = () => [...document.querySelectorAll("[aria-keyshortcuts]")].find((each) => each.getAttribute("aria-keyshortcuts") === event.key);
    if (!button()) return;
    // With nothing selected, the key is meant for the row that has the focus.
    if (!document.querySelector("[data-row] :checked")) box?.click();
    button()?.click();
  }
  event.preventDefault();
}

export function keyHints(hints) {
  return Object.entries(hints).map(([key, words]) => h("span.small.muted", null, h("kbd", null, key), ` ${words}`));
}
