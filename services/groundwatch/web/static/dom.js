// Builds elements. Text only ever becomes text nodes, so no name or comment can be markup.

export function h(tag, attributes, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");
}

// Replaces an element's content. Focus and open details carry over to the elements with the same `data-key`.
export function fill(parent, ...children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  const opened = new Set([...parent.querySelectorAll("details[open] > [data-key]")].map((e) => e.dataset.key));
  parent.replaceChildren(...present(children));
  for (const element of parent.querySelectorAll("[data-key]")) {
    if (opened.has(element.dataset.key)) element.parentElement.open = true;
    if (element.dataset.key === focused) element.focus({ preventScroll: true });
  }
}

// Calls `draw` only when its data has changed, so that a refresh does not disturb selected text or a zoom.
export function whenChanged(draw) {
  let drawn;
  return (...data) => {
    const key = JSON.stringify(data);
    if (key === drawn) return undefined;
    drawn = key;
    return draw(...data);
  };
}

export function table(titles, rows) {
  const head = h("tr", null, titles.map((title) => (title instanceof Node ? title : h("th", null, title))));
  return h("div.card.flush", null, h("table", null, h("thead", null, head), h("tbody", null, rows)));
}

export function section(title, ...children) {
  return h("section.card.stack.tight", null, h("h2", null, title), children);
}

export function notice(...children) {
  return h("p.card.empty", null, children);
}
