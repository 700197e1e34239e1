// The form that a merge, a revert and a replay share: conflicts to settle, and a button that goes ahead.
import { conflictList, keepBoth } from "./conflicts.js";
import { count, failure, h, notice, section, show } from "./dom.js";
import { staleReads } from "./stale.js";

// settleForm offers to go ahead with what a dry run, trial, has tried.
//
//   run(options)           sends the request, with the resolutions among its options
//   done(result, options)  returns what replaces the form once there are no conflicts
//   names                  the branches that are ours and theirs
//   barred                 why the token may not go ahead, if it may not
//   replay                 what to offer beside stale reads
export function settleForm(trial, { run, done, names, button, controls, barred, replay, reload }) {
  const choices = new Map(), list = h("div"), status = h("span.muted", { role: "status" }), outcome = h("div");
  let conflicts = trial.conflicts;
  function changed() {
    const open = conflicts.filter((c) => !choices.has(c.id));
    button.disabled = open.length > 0 || Boolean(barred);
    show(status, barred || (open.length > 0 && `${tally(open)} left to settle`));
  }
  function draw() {
    const stale = conflicts.filter(isStale), others = conflicts.filter((c) => !isStale(c));
    show(list, stale.length > 0 && section("Stale reads", staleReads(stale, choices, names, changed), replay),
      others.length > 0 && section("Conflicts", conflictList(others, choices, names, changed)));
    changed();
  }
  async function onsubmit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      const { result, options, outdated = [] } = await attempt(run, choices);
      if (result.outcome !== "conflicts") return finish(done(result, options));
      // Those left are new: the choices led to them, or the target has moved.
      conflicts = [...conflicts.filter((c) => !outdated.includes(c.id)), ...result.conflicts.filter((c) => !conflicts.some((old) => old.id === c.id))];
      result.conflicts.forEach((c) => choices.delete(c.id));
      show(outcome, notice("bad", `Nothing was changed: ${tally(result.conflicts)} to settle first.`));
      draw();
    } catch (error) {
      show(outcome, refusal(error, reload));
      changed();
    }
  }
  function finish(content) {
    show(holder, content);
    holder.querySelector("button, a")?.focus();
  }
  // The conflicts stay outside the form, since a replay among them has a form of its own.
  const onkeydown = (event) => event.key === "Enter" && event.target.matches(".side input") && event.target.closest(".settle") === holder && button.click();
  const holder = h("div.settle", { onkeydown }, list, trial.warnings.map((text) => notice("plain", text)),
    h("form.card.merge-bar", { onsubmit }, controls, status, button), outcome);
  draw();
  return holder;
}

// attempt runs a request with the choices. The server combines values itself, since JSON
// would lose their types. It would combine unseen conflicts too, so a dry run first
// makes sure that there are none, and the target must then stay where that found it.
async function attempt(run, choices) {
  const options = { resolutions: Object.fromEntries([...choices].filter(([, choice]) => choice !== keepBoth)) };
  if ([...choices.values()].includes(keepBoth)) {
    const trial = await run({ ...options, dryRun: true }), unseen = trial.conflicts.filter((c) => choices.get(c.id) !== keepBoth);
    const current = new Set(trial.conflicts.map((c) => c.id));
    const outdated = [...choices.keys()].filter((id) => choices.get(id) === keepBoth && !current.has(id));
    outdated.forEach((id) => choices.delete(id));
    if (unseen.length > 0) return { result: { ...trial, conflicts: unseen }, outdated };
    Object.assign(options, { combine: true, expect: trial.version });
  }
  return { result: await run(options), options };
}

const isStale = (conflict) => conflict.kind === "StaleRead";

// tally counts conflicts in words, with stale reads apart.
export function tally(conflicts) {
  const stale = conflicts.filter(isStale).length, others = conflicts.length - stale;
  return [others > 0 && count(others, "conflict"), stale > 0 && count(stale, "stale read")].filter(Boolean).join(" and ");
}

const moved = (reload) =>
  notice("bad", h("p", null, h("strong", null, "Nothing was changed: "), "the branch has moved since this page was shown."),
    h("button", { type: "button", onclick: reload }, "Review the new version"));

export const refusal = (error, reload) => (error.code === "ExpectedVersionMismatch" ? moved(reload) : failure(error));
