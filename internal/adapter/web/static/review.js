// The review of one branch. All that it shows is of the head that the branch had
// when the page was opened, and only that head can be merged from it.
import { get, mayWrite, merge } from "./api.js";
import { verdictOf } from "./branches.js";
import { changes, pageSize } from "./changes.js";
import { conflictList } from "./conflicts.js";
import { byline, count, empty, failure, h, link, notice, section, show, versionLink } from "./dom.js";
import { visible } from "./values.js";

const mostCommits = 50;

export async function reviewPage({ params: { branch = "", into = "main" }, me, signal, reload }) {
  const [head] = (await get("log", { ref: branch, limit: 1 }, signal)).versions;
  const request = { source: branch, into, expectSource: head.manifest };
  const fetchPage = (page) => get("diff", { from: into, to: head.manifest, sinceFork: true, ...page }, signal);
  const [{ versions }, diff] = await Promise.all([
    get("log", { ref: head.manifest, exclude: into, limit: mostCommits + 1 }, signal), fetchPage({ limit: pageSize }),
  ]);
  const verdict = h("span"), decision = h("div", null, notice("plain", "Trying the merge…"));
  const heading = h("div.heading", null, h("div", null, h("h1", null, branch),
    h("p.muted", null, "into ", link("history", { ref: into }, into), " · at ", versionLink(head), " · ", byline(head))), verdict);
  if (versions.length === 0) return [heading, empty("There is nothing to merge", `${into} already has every version of this branch.`)];
  // A large trial merge must not hold up the diff.
  merge({ ...request, dryRun: true }, signal).then((trial) => {
    show(verdict, verdictOf(trial));
    show(decision, mergeForm(request, trial, { allowed: mayWrite(me, into), mayDelete: mayWrite(me, branch), reload, verdict }));
  }, (error) => show(decision, refusal(error, reload)));
  return [
    heading, decision, changes(diff, fetchPage),
    section("Commits", h("ol.card.commits", null, versions.slice(0, mostCommits).map((v) =>
      h("li", null, versionLink(v), h("span.clip", null, visible(v.message)), byline(v)))),
    versions.length > mostCommits && link("history", { ref: branch }, "See the earlier commits")),
  ];
}

const refusal = (error, reload) => error.code !== "ExpectedVersionMismatch" ? failure(error) :
  notice("bad", h("p", null, h("strong", null, "Not merged: "), "the branch has moved since this page was shown."),
    h("button", { type: "button", onclick: reload }, "Review the new version"));

function mergeForm(request, trial, { allowed, mayDelete, reload, verdict }) {
  const choices = new Map(), list = h("div"), status = h("span.muted", { role: "status" }), outcome = h("div");
  const option = (text, enabled = true) => {
    const input = h("input", { type: "checkbox", disabled: !enabled || !allowed });
    return { input, label: h("label", null, input, text) };
  };
  const squash = option("Squash"), remove = option("Delete the branch", mayDelete);
  const message = h("input", { type: "text", placeholder: "Message (optional)", "aria-label": "Message", disabled: !allowed });
  const button = h("button.primary", { id: "merge" }, `Merge into ${request.into}`);
  let conflicts = trial.conflicts;
  function changed() {
    const open = conflicts.filter((c) => !choices.has(c.id)).length;
    button.disabled = open > 0 || !allowed;
    show(status, !allowed ? `Your token cannot write to ${request.into}.` : open > 0 ? `${count(open, "conflict")} left to settle` : "");
  }
  function draw() {
    show(list, conflicts.length > 0 && section("Conflicts", conflictList(conflicts, choices, { ours: request.into, theirs: request.source }, changed)));
    changed();
  }
  async function onsubmit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      const result = await merge({ ...request, resolutions: Object.fromEntries(choices), squash: squash.input.checked, delete: remove.input.checked, message: message.value });
      if (result.outcome !== "conflicts") return landed(result);
      // Those left are new: the choices led to them, or the target has moved.
      conflicts = [...conflicts, ...result.conflicts.filter((c) => !conflicts.some((old) => old.id === c.id))];
      result.conflicts.forEach((c) => choices.delete(c.id));
      show(outcome, notice("bad", `Not merged: ${count(result.conflicts.length, "conflict")} to settle first.`));
      draw();
    } catch (error) {
      show(outcome, refusal(error, reload));
      changed();
    }
  }
  function landed(result) {
    const done = notice("good", h("p", null, h("strong", null, "Merged. "), `${request.into} is now at `, versionLink(result), "."),
      result.warnings.map((text) => h("p", null, text)), link("", null, "Back to the branches"));
    show(verdict);
    form.replaceWith(done);
    done.querySelector("a").focus();
  }
  const form = h("form", { onsubmit }, list, trial.warnings.map((text) => notice("plain", text)),
    h("div.card.merge-bar", null, message, squash.label, remove.label, status, button), outcome);
  draw();
  return form;
}
