// The list of branches.
import { get, merge } from "./api.js";
import { age, badge, cells, empty, h, link, paged, show, table, versionLink } from "./dom.js";
import { tally } from "./settle.js";

export async function branchesPage({ signal }) {
  const { branches } = await get("branches", null, signal);
  const main = branches.find((b) => b.name === "main");
  const others = branches.filter((b) => b !== main).sort((a, b) => (b.ahead > 0) - (a.ahead > 0) || Date.parse(b.time) - Date.parse(a.time));
  const verdict = verdicts(signal), list = h("div");
  function draw(filter) {
    const shown = others.filter((b) => `${b.name} ${b.author}`.toLowerCase().includes(filter.toLowerCase()));
    show(list, shown.length === 0 ? empty("No branch matches", "The filter looks at names and authors.") : paged(shown, 50, (page) =>
      table(["Branch", "Author", "Updated", ...(main ? ["Ahead", "Behind", "Into main"] : [])], page.map((b) => cells(
        [link("review", { branch: b.name }, h("strong", null, b.name)), b.tracksReads && [" ", badge("plain", "tracks reads")], b.ahead > 0 && h("div.muted.clip", null, b.message)],
        b.author, age(b.time), ...(main ? [String(b.ahead), String(b.behind), verdict(b)] : []))))));
  }
  draw("");
  return [
    h("div.heading", null, h("div", null, h("h1", null, "Branches"), h("p.muted", null, main ? [link("history", null, "main"), " is at ", versionLink(main)] : "Your token cannot see main, so no branch is compared with it.")),
      others.length > 0 && h("input", { type: "search", placeholder: "Filter branches", "aria-label": "Filter branches", oninput: (e) => draw(e.target.value) })),
    others.length > 0 ? list : empty("There is nothing to review", "Branches show here once they are forked, as by ", h("code", null, "ramus branch create agent/1"), "."),
  ];
}

// verdicts returns a function that gives a branch's badge. Each takes a trial
// merge, so they are filled in one at a time, and only while they are on the page.
function verdicts(signal) {
  const known = new Map();
  let queue = Promise.resolve();
  return (branch) => {
    if (branch.ahead === 0) return badge("plain", "nothing to merge");
    const holder = h("span", null, known.get(branch.name) ?? badge("plain", "checking…"));
    queue = queue.then(() => new Promise(setTimeout)).then(async () => {
      if (signal.aborted || !holder.isConnected || known.has(branch.name)) return;
      const outcome = await merge({ source: branch.name, dryRun: true }, signal).then(verdictOf, (error) =>
        Object.assign(badge("removed", "cannot tell"), { title: error.message }));
      known.set(branch.name, outcome);
      show(holder, outcome);
    });
    return holder;
  };
}

export const verdictOf = (result) =>
  result.outcome === "conflicts" ? badge("modified", tally(result.conflicts))
  : result.outcome === "up-to-date" ? badge("plain", "nothing to merge") : badge("added", "merges cleanly");
