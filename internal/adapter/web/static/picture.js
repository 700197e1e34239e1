// Draws a small graph.
import { count, h, href, svg } from "./dom.js";
import { nameOf, typeOf } from "./values.js";

const mostNodes = 80;
const marks = { added: "+ ", removed: "− ", modified: "~ " };

// picture draws items, each an entity and perhaps its op. ref is where their timelines start.
// With press, pressing a node calls that with its id instead, and the node chosen stands out.
export function picture(items, ref, { chosen, press } = {}) {
  const { nodes, links, left } = build(items);
  if (nodes.length === 0) return null;
  const { width, height } = layOut(nodes, links);
  const arrows = ["plain", ...Object.keys(marks)].map((op) =>
    svg("marker", { id: "arrow-" + op, class: op, viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 5.5, markerHeight: 5.5, orient: "auto" }, svg("path", { d: "M0 0L8 4L0 8z" })));
  const ops = Object.keys(marks).filter((op) => items.some((item) => item.op === op));
  return h("figure.card.picture", null,
    svg("svg", { viewBox: `0 0 ${width} ${height}`, width, height, role: "group", "aria-label": `${count(nodes.length, "node")} and ${count(links.length, "edge")}` },
      svg("defs", null, arrows), links.map((l) => drawLink(l, links.length <= 40)), nodes.map((node) => drawNode(node, ref, chosen, press))),
    (ops.length > 0 || left > 0 || Boolean(press)) && h("figcaption", null, press && h("span.muted", null, "Press a node to add its neighbours"),
      ops.map((op) => h("span.key." + op, null, marks[op] + op)), left > 0 && h("span.muted", null, `${count(left, "more row")} not drawn`)));
}

function build(items) {
  const nodes = new Map(), links = [], parallel = new Map();
  const node = (id) => nodes.get(id) ?? nodes.set(id, { id, label: nameOf({ _id: id }), type: id.split("_")[0] }).get(id);
  const join = (from, to, label, op) => {
    const pair = JSON.stringify([from.id, to.id].sort()), nth = parallel.get(pair) ?? 0;
    parallel.set(pair, nth + 1);
    links.push({ from, to, label, op, nth });
  };
  const targeted = new Set(items.flatMap(({ entity }) => entity._targets ?? [])), drawn = new Set();
  let left = 0;
  for (const { entity, op } of items) {
    const ends = (entity._targets ?? []).filter((target) => typeof target === "string" && target.includes("_"));
    // An edge is a line if it joins two things and nothing points at it. Otherwise it is a box, like a node.
    const line = ends.length === 2 && entity._targets.length === 2 && !targeted.has(entity._id);
    if (drawn.has(entity._id)) continue;
    drawn.add(entity._id);
    if (nodes.size + [...ends, ...(line ? [] : [entity._id])].filter((id) => !nodes.has(id)).length > mostNodes || links.length > 4 * mostNodes) left++;
    else if (line) join(node(ends[0]), node(ends[1]), typeOf(entity), op);
    else {
      const names = entity._targets ? { label: typeOf(entity), type: "edge" } : entity._type && { label: nameOf(entity), type: typeOf(entity) };
      const box = Object.assign(node(entity._id), { op }, names);
      for (const end of ends) join(box, node(end), "", op);
    }
  }
  for (const box of nodes.values()) {
    box.text = (marks[box.op] ?? "") + shorten(box.label, 22);
    box.type = shorten(box.type, 30);
    box.width = 22 + Math.max(7.8 * box.text.length, 5.6 * box.type.length);
  }
  return { nodes: [...nodes.values()], links, left };
}

const shorten = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);

const boxHeight = 38;

// layOut places the boxes, the same way each time. A small graph is tried from
// several starts, for the one with the fewest crossings.
function layOut(nodes, links) {
  let best;
  for (let start = 0; start < (nodes.length <= 20 ? 12 : 1) && best?.crossings !== 0; start++) {
    relax(nodes, links, 2.4 + 0.61 * start);
    const crossings = links.filter((a, i) => links.slice(0, i).some((b) => straddles(a, b) && straddles(b, a))).length;
    if (!best || crossings < best.crossings) best = { crossings, places: nodes.map(({ x, y }) => ({ x, y })) };
  }
  nodes.forEach((n, i) => Object.assign(n, best.places[i]));
  const left = Math.min(...nodes.map((n) => n.x - n.width / 2)) - 24, top = Math.min(...nodes.map((n) => n.y)) - boxHeight - 14;
  for (const n of nodes) { n.x -= left; n.y -= top; }
  return { width: Math.ceil(Math.max(...nodes.map((n) => n.x + n.width / 2)) + 24), height: Math.ceil(Math.max(...nodes.map((n) => n.y)) + boxHeight) };
}

// straddles reports whether b has an end on each side of a.
function straddles({ from, to }, b) {
  const side = (n) => (to.x - from.x) * (n.y - from.y) - (to.y - from.y) * (n.x - from.x);
  return side(b.from) * side(b.to) < 0;
}

// relax lets edges pull and boxes push, from a spiral, into a shape wider than it is high.
function relax(nodes, links, turn) {
  nodes.forEach((n, i) => Object.assign(n, { x: 70 * Math.sqrt(i + 1) * Math.cos(turn * i), y: 40 * Math.sqrt(i + 1) * Math.sin(turn * i) }));
  const rounds = 400, force = (links.length > 0 ? 260 : 90) * Math.min(1, Math.sqrt(8 / nodes.length));
  for (let round = 0; round < rounds; round++) {
    const heat = Math.max(0, 1 - round / (rounds - 60));
    for (const { from, to } of links) {
      // Wide boxes need a longer edge, to leave room for its label.
      const length = Math.max(150, (from.width + to.width) / 2 + 90);
      const dx = to.x - from.x, dy = to.y - from.y, distance = Math.hypot(dx, dy) || 1, pull = (0.06 * heat * (distance - length)) / distance;
      from.x += dx * pull; from.y += dy * pull; to.x -= dx * pull; to.y -= dy * pull;
    }
    nodes.forEach((a, i) => {
      a.x -= a.x * 0.008 * heat; a.y -= a.y * 0.035 * heat;
      for (const b of nodes.slice(0, i)) separate(a, b, force * heat);
    });
  }
}

function separate(a, b, force) {
  const dx = a.x - b.x || 0.1, dy = a.y - b.y || 0.1, push = force / Math.max(dx * dx + dy * dy, 900);
  let x = dx * push, y = dy * push;
  const overlapX = (a.width + b.width) / 2 + 18 - Math.abs(dx), overlapY = boxHeight + 18 - Math.abs(dy);
  if (overlapX > 0 && overlapY > 0) {
    if (overlapX < overlapY) x += (Math.sign(dx) * overlapX) / 2;
    else y += (Math.sign(dy) * overlapY) / 2;
  }
  a.x += x; a.y += y; b.x -= x; b.y -= y;
}

// rim returns where a line from a box's middle towards a point leaves the box.
function rim(box, toward) {
  const dx = toward.x - box.x, dy = toward.y - box.y;
  const scale = Math.min((box.width / 2 + 2) / Math.abs(dx), (boxHeight / 2 + 2) / Math.abs(dy), 1);
  return { x: box.x + dx * scale, y: box.y + dy * scale };
}

function drawLink({ from, to, label, op = "plain", nth }, labelled) {
  let d, middle;
  if (from === to) {
    const y = from.y - boxHeight / 2, rise = 30 + 10 * nth;
    d = `M${from.x - 10} ${y}C${from.x - 26} ${y - rise} ${from.x + 26} ${y - rise} ${from.x + 10} ${y - 2}`;
    middle = { x: from.x, y: y - 0.75 * rise };
  } else {
    const dx = to.x - from.x, dy = to.y - from.y;
    const bend = (Math.ceil(nth / 2) * (nth % 2 ? 44 : -44) * (from.id < to.id ? 1 : -1)) / Math.hypot(dx, dy);
    const control = { x: from.x + dx / 2 - dy * bend, y: from.y + dy / 2 + dx * bend }, a = rim(from, control), b = rim(to, control);
    d = `M${a.x} ${a.y}Q${control.x} ${control.y} ${b.x} ${b.y}`;
    middle = { x: (a.x + b.x + 2 * control.x) / 4, y: (a.y + b.y + 2 * control.y) / 4 };
  }
  return svg("g", { class: "link " + op }, svg("title", null, label), svg("path", { d, "marker-end": `url(#arrow-${op})` }),
    labelled && label && svg("text", { x: middle.x, y: middle.y + 3 }, (marks[op] ?? "") + label));
}

function behaviour(id, ref, press) {
  if (!press) return { href: href("entity", { id, ref }), tabindex: -1 };
  return { role: "button", tabindex: 0, onclick: () => press(id), onkeydown: (event) => event.key === "Enter" && press(id) };
}

const drawNode = (n, ref, chosen, press) =>
  svg(press ? "g" : "a", { class: `node ${n.op ?? "plain"}${n.id === chosen ? " chosen" : ""}`, ...behaviour(n.id, ref, press) }, svg("title", null, n.id),
    svg("rect", { x: n.x - n.width / 2, y: n.y - boxHeight / 2, width: n.width, height: boxHeight, rx: 8 }),
    svg("text", { class: "type", x: n.x, y: n.y - 5 }, n.type), svg("text", { x: n.x, y: n.y + 10 }, n.text));
