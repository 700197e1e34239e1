// Shows what a branch read that its target has since changed.
import { rowChange } from "./changes.js";
import { badge, cells, count, h, paged, table } from "./dom.js";
import { differing, entityLink, fields, visible } from "./values.js";

// staleReads has a card for each query. Accepting one records a choice for each of its rows, and calls changed.
export function staleReads(conflicts, choices, names, changed) {
  const byQuery = new Map();
  for (const c of conflicts) (byQuery.get(c.query) ?? byQuery.set(c.query, []).get(c.query)).push(c);
  return paged([...byQuery], 10, (page) => page.map(([query, reads]) => {
    function onchange(event) {
      for (const c of reads) {
        if (event.target.checked) choices.set(c.id, "theirs");
        else choices.delete(c.id);
      }
      changed();
    }
    return h("div.card.conflict.stale", null,
      h("p", null, h("strong", null, names.theirs), ` ran this, and ${names.ours} has since changed ${count(reads.length, "row")} in what it read.`),
      h("pre.query", null, visible(query ?? "")),
      paged(reads, 10, (some) => table(["Entity", "As it was read", `Since then, on ${names.ours}`], some.map((c) => row(c, names)))),
      h("label.accept", null, h("input", { type: "checkbox", checked: reads.every((c) => choices.has(c.id)), onchange }),
        "Accept the stale read: keep what the branch decided from the old rows, though it might decide otherwise now"));
  }));
}

function row({ entity, base: before, ours: after }, names) {
  const link = entityLink(entity, after ? names.ours : names.theirs, (after ?? before)?._targets);
  if (!before) return cells(link, h("span.null", null, "not there"), [badge("added", "added"), fields(after)]);
  if (!after) return cells(link, fields(before), badge("removed", "removed"));
  const attributes = differing(before, after);
  return cells(link, fields(before, attributes), rowChange({ op: "modified", before, after, attributes }));
}
