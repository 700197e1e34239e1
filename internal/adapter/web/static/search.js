// Finds entities by their words, and grows a picture of the graph around them.
import { get, homeBranch, post, refs } from "./api.js";
import { action, branchPicker, count, empty, failure, h, href, notice, show } from "./dom.js";
import { picture } from "./picture.js";
import { entityLink, fields, nameOf, typeOf, visible } from "./values.js";

const mostHits = 20;

// step is how many more edges of each type and direction one expansion draws.
const step = 8;

export async function searchPage({ params: { words = "", ref }, signal }) {
  const { branches } = await refs(signal);
  ref ??= homeBranch(branches);
  const heading = h("div.heading", null, h("h1", null, "Search"), branchPicker(branches, ref, (name) => (location.hash = href("search", { words, ref: name }))));
  if (!words.trim()) return [heading, empty("Type some words in the box above", 'A search takes "phrases", -excluded words, prefix* and typo~.')];
  // All is read from one version, by its id, so that looking does not add to a branch's tracked reads.
  const [{ manifest }] = (await get("log", { ref, limit: 1 }, signal)).versions;
  const { hits, warnings } = await post("search", { words, ref: manifest, top: mostHits }, signal);
  if (hits.length === 0) return [heading, empty("Nothing was found", `No node or edge of ${ref} has these words.`)];
  const graph = explorer(manifest, signal);
  await graph.add(hits[0].entity);
  return [
    heading, warnings.map((text) => notice("plain", text)),
    h("div.explore", null,
      h("ol.card.hits", { "aria-label": count(hits.length, "result") }, hits.map(({ entity, snippet }) => h("li", null,
        h("div.offer", null, h("span.clip", null, h("strong", null, nameOf(entity)), " ", h("span.muted", null, typeOf(entity))), action("button.quiet", "Expand", () => graph.add(entity))),
        // A short name needs no snippet that only repeats it.
        (snippet.length > 24 || snippet !== nameOf(entity)) && h("p.text", null, visible(snippet))))),
      graph.element),
  ];
}

// explorer is a picture to which add brings an entity and its neighbours. Pressing a node does the same.
function explorer(manifest, signal) {
  const element = h("div.explorer"), known = new Map(), limits = new Map();
  // expand learns the next few edges on an entity, and reports whether it has others.
  async function expand(id) {
    const limit = (limits.get(id) ?? 0) + step, counts = new Map();
    const { rows } = await post("query", {
      query: "CALL neighbours($id, { limit = $limit }) YIELD edge, other RETURN edge, other", params: { id, limit: limit + 1 }, at: manifest, readOnly: true,
    }, signal);
    limits.set(id, limit);
    for (const [edge, other] of rows) {
      const kind = edge._targets.indexOf(id) + edge._type;
      counts.set(kind, (counts.get(kind) ?? 0) + 1);
      if (counts.get(kind) <= limit) remember(other, edge);
    }
    return [...counts.values()].some((n) => n > limit);
  }
  // The latest go last in known, and are drawn first, so that a full picture leaves out the oldest.
  function remember(...entities) {
    for (const entity of entities.filter(Boolean)) {
      known.delete(entity._id);
      known.set(entity._id, entity);
    }
  }
  async function add(entity) {
    try {
      // An edge is seen among its ends' other edges.
      const ends = (entity._targets ?? []).filter((target) => typeof target === "string" && target.includes("_"));
      const more = await Promise.all([expand(entity._id), ...ends.map((id) => expand(id).catch(() => false))]);
      remember(entity);
      draw(entity, more.includes(true));
    } catch (error) {
      element.querySelector(".notice")?.remove();
      element.prepend(failure(error));
    }
  }
  async function press(id) {
    const hadFocus = element.contains(document.activeElement);
    await add(known.get(id) ?? { _id: id, _type: "" });
    if (hadFocus) element.querySelector(".node.chosen")?.focus({ preventScroll: true });
  }
  function draw(chosen, more) {
    function startOver() {
      known.clear();
      limits.clear();
      return add(chosen);
    }
    show(element, picture([...known.values()].reverse().map((entity) => ({ entity })), manifest, { chosen: chosen._id, press }),
      h("div.card.conflict", null,
        h("div.offer", null, h("p.grow", null, entityLink(chosen._id, manifest, chosen._targets), " ", h("span.muted", null, typeOf(chosen))),
          more && action("button.quiet", "More neighbours", () => add(chosen)), action("button.quiet", "Only this", startOver)),
        fields(chosen)));
  }
  return { element, add };
}
