// Shows conflicts side by side, and gathers the reviewer's choices.
import { Exact, stringify } from "./api.js";
import { badge, h, paged, show } from "./dom.js";
import { attribute, differing, entityLink, fields, isEntity, value, visible } from "./values.js";
import { areProse, wordDiff } from "./words.js";

// keepBoth is the choice of a conflict's combined value.
export const keepBoth = "both";

// conflictList records each choice in choices, by conflict id, and then calls changed.
// names has the branches that are ours and theirs.
export function conflictList(conflicts, choices, names, changed) {
  const list = h("div");
  const draw = () => show(list, paged(conflicts, 25, (page) => page.map((c) => card(c, choices, names, changed))));
  const all = (text, choice, some) => some.length > 0 && h("button", { type: "button", onclick() {
    for (const c of some) choices.set(c.id, choice);
    draw();
    changed();
  } }, text);
  draw();
  return [conflicts.length > 1 && h("div.chips", null, all("All ours", "ours", conflicts), all("All theirs", "theirs", conflicts),
    all("Keep both where possible", keepBoth, conflicts.filter((c) => c.combined != null))), list];
}

let cards = 0;

function card(c, choices, names, changed) {
  const choose = (choice) => {
    choices.set(c.id, choice);
    changed();
  };
  // A merge and a replay can show the same conflict on one page, so its id cannot name the group.
  const group = `conflict-${++cards}`;
  const radio = (checked, onchange) => h("input", { type: "radio", name: group, checked, onchange });
  const side = (choice, caption, source, v) => h("label.side", { "data-side": choice },
    h("span.caption", null, radio(choices.get(c.id) === choice, () => choose(choice)), caption, h("span.muted", null, source)), version(c, v));
  const sides = [h("div.side.base", null, h("span.caption", null, "base"), version(c, c.base)), side("ours", "ours", names.ours, c.ours), side("theirs", "theirs", names.theirs, c.theirs)];
  if (c.combined != null) sides.push(side(keepBoth, "keep both", "", c.combined));
  const prose = areProse(c.ours, c.theirs);
  if (c.kind === "DivergentUpdate" || c.kind === "DivergentInsert") sides.push(typed(c, choices.get(c.id), radio, choose));
  return h("div.card.conflict", { role: "radiogroup", "aria-label": c.message },
    h("p", null, badge("modified", c.kind), " ", c.entity && entityLink(c.entity, c.ours == null ? names.theirsRef ?? names.theirs : names.ours), c.attribute && [" · ", h("strong", null, visible(c.attribute))]),
    !(prose && c.kind === "DivergentUpdate") && h("p.muted", null, visible(c.message)), h(prose ? "div.sides.prose" : "div.sides", null, sides));
}

function version(c, v) {
  if (c.kind === "DivergentUpdate" && areProse(c.base, v)) return wordDiff(c.base, v);
  if (isEntity(v)) return fields(v, [c.base, c.ours, c.theirs].filter(isEntity).flatMap((other) => differing(v, other)));
  if (c.kind === "SchemaConflict" && typeof v === "string") return h("pre", null, visible(v));
  if (v == null && (!c.attribute || c.kind === "SchemaConflict")) return h("span.null", null, "not there");
  return value(v, { quoted: true });
}

// typed is the box for a value of the reviewer's own. It takes plain text where
// the sides hold text, and otherwise JSON.
function typed(c, choice, radio, choose) {
  const insert = c.kind === "DivergentInsert";
  const textual = !insert && [c.base, c.ours, c.theirs].every((v) => v === null || typeof v === "string");
  const example = insert ? stringify(Object.fromEntries(differing(c.ours, c.theirs).map((name) => [name, attribute(c.ours, name)])), " ") : "";
  const use = () => {
    button.checked = true;
    choose({ value: textual || !isJSON(input.value) ? input.value : new Exact(input.value) });
  };
  const button = radio(typeof choice === "object", use);
  const attributes = { placeholder: textual ? "text" : "JSON", "aria-label": "Another value", oninput: use };
  const input = areProse(c.ours, c.theirs) ? h("textarea", { ...attributes, rows: 3 }) : h("input", { ...attributes, type: "text" });
  input.value = choice?.value?.text ?? choice?.value ?? example;
  return h("label.side", { "data-side": "value" }, h("span.caption", null, button, "another value"), input);
}

function isJSON(text) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
