// History as a graph, one version's changes, and one entity's timeline.
import { get, homeBranch, mayWrite, refs } from "./api.js";
import { changes, pageSize, rowChange } from "./changes.js";
import { badge, branchPicker, byline, h, href, link, section, show, svg, versionLink } from "./dom.js";
import { revertPanel } from "./revert.js";
import { typeOf, visible } from "./values.js";

const step = 200, rowHeight = 40, laneWidth = 18;

export async function historyPage({ params: { ref, limit }, signal }) {
  const most = Number(limit) || step;
  const { branches, tags } = await refs(signal);
  ref ??= homeBranch(branches);
  const { versions } = await get("log", { ref, limit: most + 1 }, signal);
  const shown = versions.slice(0, most);
  const names = (v) => [[branches, "added"], [tags, "modified"]].map(([all, tone]) => all.filter((n) => n.manifest === v.manifest).slice(0, 3).map((n) => badge(tone, n.name)));
  return [
    h("div.heading", null, h("h1", null, "History"), branchPicker(branches, ref, (name) => (location.hash = href("history", { ref: name })))),
    h("div.card.log", null, lanes(shown), h("ol.commits", null, shown.map((v) =>
      h("li", null, versionLink(v, ref), names(v), h("span.clip", null, visible(v.message)), byline(v))))),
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

export async function versionPage({ params: { ref, branch }, me, signal, reload }) {
  const [v, { branches }] = await Promise.all([get("show", { ref, limit: pageSize }, signal), refs(signal)]);
  const writable = branches.filter((b) => mayWrite(me, b.name)), panel = h("div");
  const preferred = [branch, ref, "main"].find((name) => writable.some((b) => b.name === name));
  const revert = () => show(panel, revertPanel(v, writable, preferred, { signal, reload }));
  return [
    h("div.heading", null, h("div", null, h("h1", null, `Version ${v.version}`), h("p.muted", null, h("code", null, v.manifest.slice(0, 12)), " · ", byline(v),
      v.parents.map((parent) => [" · parent ", link("version", { ref: parent, branch }, h("code", null, parent.slice(0, 7)))]))),
    h("div.actions", null, h("a.button", { href: href("query", { at: v.manifest }) }, "Query this version"),
      v.parents.length > 0 && writable.length > 0 && h("button.danger", { type: "button", onclick: revert }, "Revert…"))),
    h("pre.card.message", null, visible(v.message)), panel,
    changes(v, (page) => get("show", { ref: v.manifest, ...page }, signal)),
  ];
}

export async function entityPage({ params: { id, ref }, signal }) {
  const { revisions } = await get("history", { id, ref }, signal);
  return [
    h("div.heading", null, h("div", null, h("h1", null, visible(id)), h("p.muted", null, typeOf(revisions[0].after ?? { _type: revisions[0].type })))),
    section("Timeline", h("ol.timeline", null, revisions.map((r) => h("li.card", null,
      h("p", null, badge(r.op, r.op), versionLink(r), h("span.clip", null, visible(r.message)), byline(r)), rowChange(r))))),
  ];
}
