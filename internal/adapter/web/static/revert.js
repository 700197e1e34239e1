// Offers to undo one version. A dry run shows first what that would do.
import { get, merging } from "./api.js";
import { changeCounts } from "./changes.js";
import { branchPicker, failure, h, notice, show, versionLink } from "./dom.js";
import { settleForm } from "./settle.js";

// revertPanel reverts a version on one of some branches, which the token must be able to write.
export function revertPanel(version, branches, preferred, { signal, reload }) {
  const body = h("div"), first = branches.find((b) => b.name === preferred) ?? branches[0];
  let latest = 0;
  async function choose(branch) {
    const turn = ++latest;
    show(body, notice("plain", "Trying the revert…"));
    const content = await offer(branch).catch(failure);
    if (turn === latest) show(body, content);
  }
  async function offer(branch) {
    const run = (options) => merging("revert", { ref: version.manifest, branch, ...options });
    const [trial, { versions: lacking }] = await Promise.all([run({ dryRun: true }), get("log", { ref: version.manifest, exclude: branch, limit: 1 }, signal)]);
    if (trial.outcome === "up-to-date") return notice("plain", `There is nothing to revert: ${branch} does not have these changes.`);
    const effect = trial.outcome === "conflicts" ? "A new version undoes this one." : `A new version undoes this one: ${changeCounts(trial.changes).join(", ") || "no row changes"}.`;
    return [
      lacking.length > 0 && notice("plain", `This version is not in the history of ${branch}.`),
      settleForm(trial, {
        run, reload, names: { ours: branch, theirs: "before this version", theirsRef: version.parents[0] },
        controls: h("span.grow", null, effect), button: h("button.primary", { id: "revert" }, `Revert on ${branch}`),
        done: (result) => result.outcome === "up-to-date" ? notice("plain", `With those choices, ${branch} stays as it is.`) :
          notice("good", h("p", null, h("strong", null, "Reverted. "), `${branch} is now at `, versionLink(result, branch), "."), result.warnings.map((text) => h("p", null, text))),
      }),
    ];
  }
  choose(first.name);
  return h("section", null, h("div.chips", null, h("strong", null, "Revert on"), branchPicker(branches, first.name, choose)), body);
}
