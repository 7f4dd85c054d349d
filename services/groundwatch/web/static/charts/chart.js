// Puts plotly charts on the page: drawn when they come into view, and again when their width or the theme changes.

import { h } from "../dom.js";

const PLOTLY_OPTIONS = { displayModeBar: false, showTips: false, doubleClick: false };
const charts = new Map();
let plotlyLoading;

export function loadPlotly() {
  plotlyLoading ??= window.Plotly ? Promise.resolve() : new Promise((onload, fail) => {
    const onerror = () => {
      plotlyLoading = undefined;
      fail(new Error("The chart library could not be loaded."));
    };
    document.head.append(h("script", { src: "console/plotly.js", onload, onerror }));
  });
  return plotlyLoading;
}

// plotly reads tags and entities in labels, and %{…} in templates. Of its tags, the policy lets only <br> work.
export function plain(text) {
  return String(text).replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`).replace(/\s/g, " ");
}

export function shortened(text, length) {
  const letters = [...text];
  return plain(letters.length > length ? `${letters.slice(0, length - 1).join("")}…` : text);
}

// A colour of the style sheet, as the present theme resolves it.
export function colour(name, opacity = 1) {
  const probe = document.body.appendChild(h("span"));
  probe.style.color = `var(--${name})`;
  const [red, green, blue] = getComputedStyle(probe).color.match(/[\d.]+/g);
  probe.remove();
  return `rgba(${red}, ${green}, ${blue}, ${opacity})`;
}

export function axisStyle(settings) {
  return { gridcolor: colour("line", 0.7), linecolor: colour("edge"), tickcolor: colour("edge"), zeroline: false, exponentformat: "e", minexponent: 7, ...settings };
}

// `build` gets the width in pixels and returns plotly's `data` and `layout`. `events` are plotly's, by name.
export function chart(size, label, build, events = {}) {
  const element = h(`div.chart${size && `.${size}`}`, { role: "img", "aria-label": label });
  charts.set(element, { build, events, isVisible: false, width: null });
  visibility.observe(element);
  sizes.observe(element);
  return element;
}

export function redraw(element) {
  if (!charts.has(element)) return;
  charts.get(element).width = null;
  drawChart(element);
}

export function redrawCharts() {
  [...charts.keys()].forEach(redraw);
}

async function drawChart(element) {
  const state = charts.get(element);
  if (!state?.isVisible || !element.isConnected || state.width === element.clientWidth) return;
  state.width = element.clientWidth;
  try {
    await loadPlotly();
  } catch (error) {
    element.replaceChildren(h("p.empty", null, error.message));
    return;
  }
  if (!element.isConnected) return;
  const { data, layout } = state.build(element.clientWidth);
  const font = { family: getComputedStyle(element).fontFamily, size: 11.5, color: colour("muted") };
  const hoverlabel = { bgcolor: colour("card"), bordercolor: colour("edge"), font: { ...font, color: colour("ink") } };
  const common = { font, hoverlabel, showlegend: false, paper_bgcolor: colour("card", 0), plot_bgcolor: colour("card", 0) };
  const isNew = !element.data;
  if (isNew) element.replaceChildren();
  await Plotly.react(element, data, { ...common, width: element.clientWidth, height: element.clientHeight, ...layout }, PLOTLY_OPTIONS);
  if (isNew) Object.entries(state.events).forEach(([name, handler]) => element.on?.(`plotly_${name}`, handler));
}

function forgetRemovedCharts() {
  for (const element of [...charts.keys()].filter((each) => !each.isConnected)) {
    charts.delete(element);
    visibility.unobserve(element);
    sizes.unobserve(element);
    window.Plotly?.purge(element);
  }
}

const visibility = new IntersectionObserver((entries) => {
  forgetRemovedCharts();
  for (const { target, isIntersecting } of entries.filter((entry) => charts.has(entry.target))) {
    charts.get(target).isVisible = isIntersecting;
    drawChart(target);
  }
}, { rootMargin: "1200px" });

const sizes = new ResizeObserver((entries) => entries.forEach(({ target }) => drawChart(target)));

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redrawCharts);
