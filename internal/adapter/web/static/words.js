// Compares two texts word by word.
import { count, h } from "./dom.js";
import { visible } from "./values.js";

// areProse reports whether two values are texts that are too long to compare by eye.
export const areProse = (a, b) => typeof a === "string" && typeof b === "string" && Math.max(a.length, b.length) > 40;

const lines = /[^\n]*\n|[^\n]+/g;
// A number or a name stays whole across its dots and commas. In scripts without spaces, each character is a word.
const words = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}]\p{M}*|(?:(?![\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}])[\p{L}\p{M}\p{N}_]|[.,'’](?=[\p{L}\p{N}]))+|\s+|[^]/gu;

// mostSteps bounds the work on one pair of texts. What is left after that is shown as replaced whole.
const mostSteps = 1e6;

// compare returns the pieces of two texts in order, each either {same} or {removed, added}.
// The same and removed texts add up to before, and the same and added ones to after.
export function compare(before, after) {
  const budget = { steps: mostSteps }, split = (pattern, a, b) => align(a.match(pattern) ?? [], b.match(pattern) ?? [], budget);
  const pieces = [];
  for (const piece of split(lines, before, after).flatMap((p) => (p.same ? p : split(words, p.removed, p.added)))) {
    // Two edits with only a space between them read better as one.
    if (!piece.same && pieces.length > 1 && pieces.at(-1).same === " ") {
      pieces.pop();
      append(pieces, { removed: " ", added: " " });
    }
    append(pieces, piece);
  }
  return pieces;
}

// append adds a piece to the list, or to its last piece if that is of the same kind.
function append(pieces, piece) {
  const last = pieces.at(-1);
  if (!piece.same && !piece.removed && !piece.added) return;
  if (!last || !last.same !== !piece.same) pieces.push(piece);
  else for (const part of Object.keys(piece)) last[part] += piece[part];
}

// align returns the pieces of two lists of tokens.
function align(a, b, budget) {
  let start = 0, end = 0;
  const shorter = Math.min(a.length, b.length), pieces = [];
  while (start < shorter && a[start] === b[start]) start++;
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++;
  const from = a.slice(start, a.length - end), to = b.slice(start, b.length - end);
  const middle = (from.length > 0 && to.length > 0 && shortestEdit(from, to, budget)) || [{ removed: from.join(""), added: to.join("") }];
  for (const piece of [{ same: a.slice(0, start).join("") }, ...middle, { same: a.slice(a.length - end).join("") }]) append(pieces, piece);
  return pieces;
}

// shortestEdit is Myers's algorithm. It returns null if the budget runs out.
// reach[d][i] is how far into a the best path gets with d edits, of which i are removals.
function shortestEdit(a, b, budget) {
  const reach = [];
  const byAdding = (d, i) => i === 0 || (i < d && reach[d - 1][i - 1] < reach[d - 1][i]);
  const startOf = (d, i) => (d === 0 ? 0 : byAdding(d, i) ? reach[d - 1][i] : reach[d - 1][i - 1] + 1);
  function trace(d, i) {
    const pieces = [];
    for (; d >= 0; d--) {
      const x = startOf(d, i);
      pieces.push({ same: a.slice(x, reach[d][i]).join("") });
      if (d === 0) break;
      if (byAdding(d, i)) pieces.push({ removed: "", added: b[x + d - 2 * i - 1] });
      else {
        pieces.push({ removed: a[x - 1], added: "" });
        i--;
      }
    }
    return pieces.reverse();
  }
  for (let d = 0; budget.steps > 0; d++) {
    reach.push(new Int32Array(d + 1));
    for (let i = 0; i <= d; i++) {
      const start = startOf(d, i), shift = d - 2 * i;
      let x = start;
      while (x < a.length && a[x] === b[x + shift]) x++;
      reach[d][i] = x;
      budget.steps -= 1 + x - start;
      if (x === a.length && x + shift === b.length) return trace(d, i);
    }
  }
  return null;
}

// wordDiff shows one text turning into another. Long stretches are folded, and open when pressed.
export function wordDiff(before, after) {
  const edit = (tag, text) => text && h(tag, null, folded(text.trim() ? text : text.replaceAll("\n", "↵\n"), 1000));
  return h("span.text.words", null, compare(before, after).map((p) => (p.same ? folded(p.same, 60) : [edit("del", p.removed), edit("ins", p.added)])));
}

// folded shows about margin characters at each end of a text, cut at a space if one is near.
function folded(text, margin) {
  if (text.length < 3 * margin) return visible(text);
  const cut = (at) => at + Math.max(0, text.slice(at, at + 15).search(/\s/), /[\udc00-\udfff]/.test(text[at]) ? 1 : 0);
  const start = cut(margin), end = cut(text.length - margin), middle = text.slice(start, end);
  const button = h("button.fold", { type: "button", onclick: () => button.replaceWith(visible(middle)) }, `… ${count(middle.length, "character")} …`);
  return [visible(text.slice(0, start)), button, visible(text.slice(end))];
}
