// Builds elements. Text only ever becomes a text node, never markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

// h("a.button", {href}, "text") makes an element with classes, attributes and children.
export function h(spec, attributes, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  return fill(element, attributes, children);
}

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const show = (element, ...children) => element.replaceChildren(...present(children));

// search returns "?a=1", less the parameters that are not set.
export function search(params) {
  const text = new URLSearchParams(Object.entries(params ?? {}).filter(([, v]) => v != null && v !== "")).toString();
  return text && "?" + text;
}

export const href = (page, params) => "#/" + page + search(params);

export const link = (page, params, ...children) => h("a", { href: href(page, params) }, ...children);

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export const badge = (tone, text) => h("span.badge." + tone, null, text);

export const section = (title, ...children) => h("section", null, h("h2", null, title), ...children);

export const empty = (title, ...hint) => h("div.empty", null, h("strong", null, title), h("p", null, ...hint));

export const notice = (tone, ...children) => h("div.notice." + tone, { role: tone === "bad" ? "alert" : "status" }, ...children);

export const failure = (error) =>
  notice("bad", (error.errors ?? [error]).map((e) => h("p", null, e.code && h("strong", null, e.code + ": "), e.message)));

// action is a button that ignores presses while its work runs. failed gets what that throws.
export function action(spec, text, work, failed, enabled = true) {
  async function onclick() {
    if (button.ariaBusy) return;
    button.ariaBusy = "true";
    await work().catch(failed);
    button.ariaBusy = null;
  }
  const button = h(spec, { type: "button", disabled: !enabled, onclick }, text);
  return button;
}

// branchPicker is a list of the branches, with current chosen even if it is no branch.
export const branchPicker = (branches, current, onchange) =>
  h("select", { "aria-label": "Branch", onchange: (event) => onchange(event.target.value) },
    [...new Set([current, ...branches.map((b) => b.name)])].sort().map((name) => h("option", { selected: name === current }, name)));

export const table = (headings, rows) =>
  h("div.card.scroll", null, h("table", null,
    h("thead", null, h("tr", null, headings.map((text) => h("th", { scope: "col" }, text)))),
    h("tbody", null, rows)));

export const cells = (...contents) => h("tr", null, contents.map((content) => h("td", null, content)));

// pager calls go with the offset of another page. It is nothing if there is only one.
export function pager(offset, size, total, go) {
  const button = (text, to) => h("button", { type: "button", disabled: to < 0 || to >= total, onclick: () => go(to) }, text);
  const range = `${(offset + 1).toLocaleString("en")}–${Math.min(total, offset + size).toLocaleString("en")} of ${total.toLocaleString("en")}`;
  return total > size && h("nav.pager", { "aria-label": "Pages of rows" }, button("Previous", offset - size), h("span", null, range), button("Next", offset + size));
}

// paged shows items a page at a time. render gets each page's.
export function paged(items, size, render) {
  const element = h("div");
  const go = (offset, moved = true) => {
    show(element, render(items.slice(offset, offset + size)), pager(offset, size, items.length, go));
    if (moved) keepFocus(element);
  };
  go(0, false);
  return element;
}

// keepFocus leaves the keyboard on a pager that has just been redrawn.
export const keepFocus = (element) => [...element.querySelectorAll(".pager button:enabled")].at(-1)?.focus();

const units = [["year", 31536e3], ["month", 2592e3], ["day", 86400], ["hour", 3600], ["minute", 60]];

export function age(time) {
  const seconds = (Date.now() - Date.parse(time)) / 1000;
  if (Date.parse(time) === 0) return "";
  const [unit, size] = units.find(([, size]) => seconds >= size) ?? [];
  return h("time", { datetime: time, title: time }, unit ? count(Math.floor(seconds / size), unit) + " ago" : "just now");
}

// versionLink leads to a version. branch, if it is given, is where a revert of that is first offered.
export const versionLink = (v, branch) =>
  h("a.version", { href: href("version", { ref: v.manifest, branch }) }, `v${v.version} `, h("code", null, v.manifest.slice(0, 7)));

export const byline = (v) => h("span.muted", null, v.author, v.author && " · ", age(v.time));
