// Shows conflicts side by side, and gathers the reviewer's choices.
import { Exact, stringify } from "./api.js";
import { badge, h, paged, show } from "./dom.js";
import { attributesOf, entityLink, fields, isEntity, value, visible } from "./values.js";

// conflictList records each choice in choices, by conflict id, and then calls changed.
// names has the branches that are ours and theirs.
export function conflictList(conflicts, choices, names, changed) {
  const list = h("div");
  const draw = () => show(list, paged(conflicts, 25, (page) => page.map((c) => card(c, choices, names, changed))));
  const all = (side) => h("button", { type: "button", onclick() {
    for (const c of conflicts) choices.set(c.id, side);
    draw();
    changed();
  } }, `All ${side}`);
  draw();
  return [conflicts.length > 1 && h("div.chips", null, all("ours"), all("theirs")), list];
}

function card(c, choices, names, changed) {
  const choose = (choice) => {
    choices.set(c.id, choice);
    changed();
  };
  const radio = (checked, onchange) => h("input", { type: "radio", name: c.id, checked, onchange });
  const side = (which) => h("label.side", { "data-side": which },
    h("span.caption", null, radio(choices.get(c.id) === which, () => choose(which)), which, h("span.muted", null, names[which])), version(c, c[which]));
  const sides = c.kind === "StaleRead" ? [
    h("div.side.base", null, h("span.caption", null, "as it was read"), version(c, c.base)),
    h("div.side.base", null, h("span.caption", null, "now", h("span.muted", null, names.ours)), version(c, c.ours)),
    h("label.side", null, h("span.caption", null, radio(choices.has(c.id), () => choose("theirs")), "merge anyway"), h("code", null, visible(c.query))),
  ] : [h("div.side.base", null, h("span.caption", null, "base"), version(c, c.base)), side("ours"), side("theirs")];
  if (c.kind === "DivergentUpdate" || c.kind === "DivergentInsert") sides.push(typed(c, choices.get(c.id), radio, choose));
  return h("div.card.conflict", { role: "radiogroup", "aria-label": c.message },
    h("p", null, badge("modified", c.kind), " ", c.entity && entityLink(c.entity, c.ours == null ? names.theirs : names.ours), c.attribute && [" · ", h("strong", null, c.attribute)]),
    h("p.muted", null, visible(c.message)), h("div.sides", null, sides));
}

const differing = (a, b) => attributesOf(a).filter((name) => stringify(a[name]) !== stringify(b[name] ?? null));

function version(c, v) {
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
  const example = insert ? stringify(Object.fromEntries(differing(c.ours, c.theirs).map((name) => [name, c.ours[name]])), " ") : "";
  const use = () => {
    button.checked = true;
    choose({ value: textual || !isJSON(input.value) ? input.value : new Exact(input.value) });
  };
  const button = radio(typeof choice === "object", use);
  const input = h("input", { type: "text", value: choice?.value?.text ?? choice?.value ?? example, placeholder: textual ? "text" : "JSON", "aria-label": "Another value", oninput: use });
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
