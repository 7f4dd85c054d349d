// Light, dark, or as the system says.

import { redrawCharts } from "./charts/chart.js";

const THEMES = ["auto", "light", "dark"];

export function offerThemes(button) {
  const show = (theme) => {
    document.documentElement.dataset.theme = theme;
    button.textContent = `Theme: ${theme}`;
    redrawCharts();
  };
  button.addEventListener("click", () => {
    const next = THEMES[(THEMES.indexOf(document.documentElement.dataset.theme) + 1) % THEMES.length];
    localStorage.setItem("theme", next);
    show(next);
  });
  show(localStorage.getItem("theme") ?? THEMES[0]);
}
