// Offers to run a branch's queries again on its target. A dry run always comes first.
import { mayWrite, merging, post } from "./api.js";
import { changeCounts } from "./changes.js";
import { action, cells, count, h, notice, paged, show, table } from "./dom.js";
import { refusal, settleForm } from "./settle.js";
import { visible } from "./values.js";

export function replayOffer({ branch, into, head, me, reload }) {
  const request = { name: branch, onto: into, replay: true, expect: head.version }, outcome = h("div");
  const refused = (error) => show(outcome, refusal(error, reload));
  const dryRun = (options) => merging("rebase", { ...request, ...options, dryRun: true });
  async function start() {
    const trial = await dryRun();
    show(outcome, trial.outcome !== "conflicts" ? preview(trial) : settleForm(trial, {
      run: dryRun, done: preview, names: { ours: into, theirs: branch }, reload, button: h("button.primary", null, "Preview with these choices"),
    }));
  }
  function preview(trial, options) {
    // The base is the one that was previewed, even if the target has moved on.
    async function replay() {
      await post("rebase", { ...request, ...options, onto: trial.onto });
      reload(notice("good", h("strong", null, "Replayed. "), `This is ${branch} as its queries now leave it. Nothing is merged yet.`));
    }
    const differs = trial.differences.length, allowed = mayWrite(me, branch);
    return [
      h("p.summary", null, `${count(trial.replayedWrites, "write")} would run again, and ${differs || "none"} would have another effect.`),
      differs > 0 && paged(trial.differences, 10, (page) => table(["Query", "At first", "In a replay", "Rows that differ"], page.map(difference))),
      trial.warnings.map((text) => notice("plain", visible(text))),
      h("div.chips", null, action("button.primary", `Replay ${branch}`, replay, refused, allowed), !allowed && h("span.muted", null, `Your token cannot write to ${branch}.`)),
    ];
  }
  // A row that only the replay would create has no timeline to link to, so these are plain ids.
  const difference = (d) => cells(h("pre", null, visible(d.query)), changeCounts(d.before).join(", ") || "no change", changeCounts(d.after).join(", ") || "no change",
    [d.entities.map((id) => h("div", null, h("code", null, visible(id)))), d.differing > d.entities.length && h("span.muted", null, `and ${d.differing - d.entities.length} more`)]);
  return h("div.card.conflict.replay", null,
    h("div.offer", null, h("p", null, h("strong", null, "Replay"), ` runs the branch's writes again on ${into} as it is now, so that they decide from current rows.`),
      action("button", "Preview the replay", start, refused)), outcome);
}
