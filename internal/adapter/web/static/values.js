// Shows the values of rows.
import { stringify } from "./api.js";
import { h, link } from "./dom.js";

export const isEntity = (v) => typeof v?._id === "string" && typeof v._type === "string";

export const isPath = (v) => Array.isArray(v?.nodes) && Array.isArray(v.edges) && v.nodes.length > 0 && [...v.nodes, ...v.edges].every(isEntity);

export const attributesOf = (entity) => Object.keys(entity ?? {}).filter((name) => !["_id", "_type", "_targets"].includes(name));

// entityLink leads to an entity's timeline. An edge reads better by its targets, if they are given.
export const entityLink = (id, ref, targets) =>
  Object.assign(link("entity", { id, ref }, h("code", null, visible(targets?.map((t) => t.text ?? t).join(" → ") ?? id))), { title: id });

// Characters that hide or reorder text are spelled out, so that a reviewer sees what is stored.
const hidden = /[\0-\x08\v-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]/g;

export const visible = (text) => text.replace(hidden, (c) => "\\u" + c.charCodeAt(0).toString(16).padStart(4, "0"));

const longest = 400;

// value shows any value. Where two are compared, quoted tells "1" from 1.
export function value(v, { ref, quoted } = {}) {
  if (v == null) return h("span.null", null, "null");
  if (isEntity(v)) return h("div", null, entityLink(v._id, ref, v._targets), fields(v));
  if (isPath(v)) return h("span", null, v.nodes.map((node, i) => [i > 0 && " → ", entityLink(node._id, ref)]));
  const text = visible(typeof v === "string" && !quoted && v !== "" ? v : stringify(v, " "));
  const spec = typeof v === "string" && !quoted ? "span.text" : "span.text.literal";
  if (text.length <= longest) return h(spec, null, text);
  return h("details", null, h("summary", null, h(spec, null, text.slice(0, longest / 4) + "…")), h(spec, null, text));
}

// fields lists an entity's attributes that are not null, and any that are marked.
export const fields = (entity, marked = []) =>
  h("dl.fields", null, attributesOf(entity).filter((name) => entity[name] != null || marked.includes(name)).map((name) =>
    h(marked.includes(name) ? "div.marked" : "div", null, h("dt", null, name), h("dd", null, value(entity[name], { quoted: true })))));
