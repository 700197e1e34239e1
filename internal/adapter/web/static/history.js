// History as a graph, one version's changes, and one entity's timeline.
import { get } from "./api.js";
import { changes, pageSize, rowChange } from "./changes.js";
import { badge, byline, h, href, link, section, svg, versionLink } from "./dom.js";
import { visible } from "./values.js";

const step = 200, rowHeight = 40, laneWidth = 18;

// branchPicker is a list of the branches, with current chosen even if it is no branch.
export const branchPicker = (branches, current, onchange) =>
  h("select", { "aria-label": "Branch", onchange: (event) => onchange(event.target.value) },
    [...new Set([current, ...branches.map((b) => b.name)])].sort().map((name) => h("option", { selected: name === current }, name)));

export async function historyPage({ params: { ref = "main", limit }, signal }) {
  const most = Number(limit) || step;
  const [{ versions }, { branches }, { tags }] = await Promise.all([get("log", { ref, limit: most + 1 }, signal), get("branches", null, signal), get("tags", null, signal)]);
  const shown = versions.slice(0, most);
  const names = (v) => [[branches, "added"], [tags, "modified"]].map(([all, tone]) => all.filter((n) => n.manifest === v.manifest).slice(0, 3).map((n) => badge(tone, n.name)));
  return [
    h("div.heading", null, h("h1", null, "History"), branchPicker(branches, ref, (name) => (location.hash = href("history", { ref: name })))),
    h("div.card.log", null, lanes(shown), h("ol.commits", null, shown.map((v) =>
      h("li", null, versionLink(v), names(v), h("span.clip", null, visible(v.message)), byline(v))))),
    versions.length > most && link("history", { ref, limit: most + step }, "Show earlier versions"),
  ];
}

// lanes draws the ancestry. Each lane waits for one manifest, which comes further down.
function lanes(versions) {
  const waiting = [], lines = [], dots = [];
  const x = (lane) => laneWidth * (lane + 1), free = () => (waiting.includes(null) ? waiting.indexOf(null) : waiting.length);
  const line = (from, y1, to, y2, lane) =>
    lines.push(svg("path", { class: "lane" + (lane % 5), d: `M${x(from)} ${y1}C${x(from)} ${(y1 + y2) / 2} ${x(to)} ${(y1 + y2) / 2} ${x(to)} ${y2}` }));
  versions.forEach((v, row) => {
    const top = row * rowHeight, y = top + rowHeight / 2, own = waiting.includes(v.manifest) ? waiting.indexOf(v.manifest) : free();
    waiting.forEach((manifest, lane) => {
      if (manifest === v.manifest) {
        line(lane, top, own, y, lane);
        waiting[lane] = null;
      } else if (manifest) line(lane, top, lane, top + rowHeight, lane);
    });
    v.parents.forEach((parent, i) => {
      const lane = i === 0 ? own : free();
      waiting[lane] = parent;
      line(own, y, lane, top + rowHeight, lane);
    });
    dots.push(svg("circle", { class: "lane" + (own % 5), cx: x(own), cy: y, r: 4.5 }));
  });
  return svg("svg", { width: x(Math.max(1, waiting.length)) - 8, height: versions.length * rowHeight, "aria-hidden": "true" }, lines, dots);
}

export async function versionPage({ params: { ref }, signal }) {
  const v = await get("show", { ref, limit: pageSize }, signal);
  return [
    h("div.heading", null, h("div", null, h("h1", null, `Version ${v.version}`), h("p.muted", null, h("code", null, v.manifest.slice(0, 12)), " · ", byline(v),
      v.parents.map((parent) => [" · parent ", link("version", { ref: parent }, h("code", null, parent.slice(0, 7)))]))),
    h("a.button", { href: href("query", { at: v.manifest }) }, "Query this version")),
    h("pre.card.message", null, visible(v.message)),
    changes(v, (page) => get("show", { ref: v.manifest, ...page }, signal)),
  ];
}

export async function entityPage({ params: { id, ref }, signal }) {
  const { revisions } = await get("history", { id, ref }, signal);
  return [
    h("div.heading", null, h("div", null, h("h1", null, visible(id)), h("p.muted", null, revisions[0].type))),
    section("Timeline", h("ol.timeline", null, revisions.map((r) => h("li.card", null,
      h("p", null, badge(r.op, r.op), versionLink(r), h("span.clip", null, visible(r.message)), byline(r)), rowChange(r))))),
  ];
}
