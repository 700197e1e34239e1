// Shows the values of rows.
import { Exact, stringify } from "./api.js";
import { h, link } from "./dom.js";

export const isEntity = (v) => typeof v?._id === "string" && typeof v._type === "string";

export const isPath = (v) => Array.isArray(v?.nodes) && Array.isArray(v.edges) && v.nodes.length > 0 && [...v.nodes, ...v.edges].every(isEntity);

export const attributesOf = (entity) => Object.keys(entity ?? {}).filter((name) => !["_id", "_type", "_targets"].includes(name));

// attribute is null where a row lacks it, as one of an open type may.
export const attribute = (entity, name) => (entity && Object.hasOwn(entity, name) ? entity[name] : null);

export const differing = (a, b) =>
  [...new Set([...attributesOf(a), ...attributesOf(b)])].filter((name) => stringify(attribute(a, name)) !== stringify(attribute(b, name)));

// typeOf names an entity's type, or its labels where those differ. A leading colon only tells a label from an edge type.
export function typeOf(entity) {
  const labels = Array.isArray(entity._labels) ? entity._labels : entity._type === "_Unlabeled" ? [] : [entity._type.replace(/^:/, "")];
  return labels.length > 0 ? visible(labels.join(":")) : "no label";
}

export const isGenerated = (id) => /^[^_]*_[0-9a-v]{20}$/.test(id);

// nameOf is an entity's key. Where its id was generated, it is the text that most likely names it.
export function nameOf(entity) {
  if (entity._targets) return entity._targets.map((target) => nameOf({ _id: String(target?.text ?? target) })).join(" → ");
  if (!isGenerated(entity._id)) return visible(entity._id.replace(/^[^_]*_/, ""));
  const text = ["name", "title", ...attributesOf(entity)].map((name) => attribute(entity, name)).find((v) => typeof v === "string" && v !== "");
  return visible(text?.slice(0, 200) ?? "…" + entity._id.slice(-6));
}

// entityLink leads to an entity's timeline. An edge reads better by its targets, if they are given.
export const entityLink = (id, ref, targets) =>
  Object.assign(link("entity", { id, ref }, h("code", null, visible(targets?.map((t) => t?.text ?? t).join(" → ") ?? id))), { title: id });

// Characters that hide or reorder text are spelled out, so that a reviewer sees what is stored.
// eslint-disable-next-line no-control-regex
const hidden = /[\0-\x08\v-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]/g;

export const visible = (text) => text.replace(hidden, (c) => "\\u" + c.charCodeAt(0).toString(16).padStart(4, "0"));

const longest = 400;

const isFloat = (x) => (x instanceof Exact ? x.text.includes(".") : typeof x === "number" && !Number.isSafeInteger(x));

const isVector = (v) => Array.isArray(v) && v.length > 8 && v.every(isFloat);

// value shows any value. Where two are compared, quoted tells "1" from 1.
export function value(v, { ref, quoted } = {}) {
  if (v == null) return h("span.null", null, "null");
  if (isEntity(v)) return h("div", null, entityLink(v._id, ref, v._targets), fields(v));
  if (isPath(v)) return h("span", null, v.nodes.map((node, i) => [i > 0 && " → ", entityLink(node._id, ref)]));
  const text = visible(typeof v === "string" && !quoted && v !== "" ? v : stringify(v, " "));
  const spec = typeof v === "string" && !quoted ? "span.text" : "span.text.literal";
  const folded = (summary) => h("details", null, h("summary", null, h(spec, null, summary)), h(spec, null, text));
  if (isVector(v)) return folded(`[${v.slice(0, 3).map((x) => x.text ?? Number(x.toPrecision(4))).join(", ")}, … ${v.length} floats]`);
  return text.length <= longest ? h(spec, null, text) : folded(text.slice(0, longest / 4) + "…");
}

export const attributeName = (name) => (name === "_labels" ? "labels" : visible(name));

export function attributeValue(entity, name) {
  const v = attribute(entity, name);
  if (name !== "_labels" || !Array.isArray(v)) return value(v, { quoted: true });
  return v.length > 0 ? h("span.literal", null, visible(v.map((label) => ":" + label).join(" "))) : h("span.null", null, "none");
}

// fields lists an entity's attributes that are not null, and any that are marked.
export const fields = (entity, marked = []) =>
  h("dl.fields", null, [...new Set([...attributesOf(entity).filter((name) => entity[name] != null || marked.includes(name)), ...marked])].map((name) =>
    h(marked.includes(name) ? "div.marked" : "div", null, h("dt", null, attributeName(name)), h("dd", null, attributeValue(entity, name)))));
