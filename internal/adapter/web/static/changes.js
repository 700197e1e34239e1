// Shows a diff: its declarations, its counts by type, a picture, and its rows in pages.
import { badge, cells, count, empty, failure, h, keepFocus, pager, section, show, table } from "./dom.js";
import { picture } from "./picture.js";
import { attribute, attributeName, attributeValue, entityLink, fields, isGenerated, nameOf, typeOf, visible } from "./values.js";
import { areProse, wordDiff } from "./words.js";

export const pageSize = 100;

// changes shows first, the first page of a diff. fetchPage gets any other.
export function changes(first, fetchPage) {
  if (first.total === 0 && first.schema.length === 0) return section("Changes", empty("Nothing changed", "The two versions hold the same graph."));
  const rows = h("div");
  const chips = [{ type: "" }, ...first.stats].map((stat) =>
    h("button.chip", { type: "button", "aria-pressed": String(stat.type === ""), onclick: () => go(stat.type, 0) }, stat.type ? typeOf({ _type: stat.type }) : "All types", tallies(stat)));
  let latest = 0;
  async function go(type, offset, paging) {
    const turn = ++latest;
    const page = await fetchPage({ type, offset, limit: pageSize }).catch((error) => ({ error }));
    if (turn !== latest) return;
    chips.forEach((chip, i) => (chip.ariaPressed = String((first.stats[i - 1]?.type ?? "") === type)));
    if (page.error) show(rows, failure(page.error));
    else draw(page, type, offset);
    if (paging) keepFocus(rows);
  }
  function draw(page, type, offset) {
    const entities = new Map(page.rows.map((row) => [row.entity, row.after ?? row.before]));
    show(rows,
      picture(page.rows.map((row) => ({ entity: row.after ?? row.before, op: row.op })), page.to),
      table(["Change", "Type", "Entity", "Attributes"], page.rows.map((row) => cells(badge(row.op, row.op), typeOf(row.after ?? row.before), subject(row.entity, entities, page.to), rowChange(row)))),
      pager(offset, pageSize, page.total, (to) => go(type, to, true)));
  }
  draw(first, "", 0);
  return [
    first.schema.length > 0 && section("Schema changes", first.schema.map(declaration)),
    first.total > 0 && section("Changes", h("div.chips", { role: "group", "aria-label": "Filter by type" }, chips), rows),
  ];
}

const tallies = (stat) =>
  [["added", "+"], ["modified", "~"], ["removed", "−"]].map(([op, sign]) => stat[op] > 0 && h("span.tally." + op, null, sign + stat[op].toLocaleString("en")));

// subject links to a row. A generated id says nothing, so a node on the page goes by its name instead.
function subject(id, entities, ref) {
  const name = (end) => (isGenerated(end) && entities.has(end) && !entities.get(end)._targets ? nameOf(entities.get(end)).slice(0, 40) : end);
  return entityLink(id, ref, (entities.get(id)._targets ?? [id]).map(name));
}

// rowChange shows what one row's attributes were, and have become.
export function rowChange(row) {
  if (row.op !== "modified") return fields(row.after ?? row.before);
  return h("dl.fields.stacked", null, (row.attributes ?? []).map((name) => {
    const before = attribute(row.before, name), after = attribute(row.after, name);
    return h("div", null, h("dt", null, attributeName(name)), h("dd", null, areProse(before, after) ? wordDiff(before, after) :
      [h("del", null, attributeValue(row.before, name)), " → ", h("ins", null, attributeValue(row.after, name))]));
  }));
}

const changeNames = { nodesCreated: ["node", "created"], nodesDeleted: ["node", "deleted"], edgesCreated: ["edge", "created"], edgesDeleted: ["edge", "deleted"], modified: ["row", "modified"] };

// changeCounts puts a result's counts into words, less those that are zero.
export const changeCounts = (counts) =>
  Object.entries(changeNames).filter(([key]) => counts[key]).map(([key, [noun, verb]]) => `${count(counts[key], noun)} ${verb}`);

const declaration = (change) =>
  h("div.card.declaration", null, h("p", null, badge(change.op, change.op), ` ${change.kind} `, h("strong", null, change.name)),
    change.before && h("pre.removed", null, visible(change.before)), change.after && h("pre.added", null, visible(change.after)));
