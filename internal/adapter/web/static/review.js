// The review of one branch. All that it shows is of the head that the branch had
// when the page was opened, and only that head can be merged or rejected from it.
import { get, maySee, mayWrite, merge, post, remove } from "./api.js";
import { verdictOf } from "./branches.js";
import { changes, pageSize } from "./changes.js";
import { action, byline, empty, failure, h, link, notice, section, show, versionLink } from "./dom.js";
import { replayOffer } from "./replay.js";
import { refusal, settleForm } from "./settle.js";
import { visible } from "./values.js";

const mostCommits = 50;

const headOf = async (branch, signal) => (await get("log", { ref: branch, limit: 1 }, signal)).versions[0];

export async function reviewPage({ params: { branch = "", into = "main" }, me, signal, reload }) {
  let head;
  try {
    head = await headOf(branch, signal);
  } catch (error) {
    if (error.status !== 404 || !mayWrite(me, branch)) throw error;
    return [failure(error), restoreOffer("A branch that was rejected or deleted can be restored, until gc forgets it.", "Restore", branch, reload)];
  }
  const review = { branch, into, head, me, signal, reload, verdict: h("span"), body: h("div") };
  review.reject = branch !== "main" && mayWrite(me, branch) && rejectButton(review);
  show(review.body, await contents(review));
  return [
    h("div.heading", null, h("div", null, h("h1", null, branch),
      h("p.muted", null, maySee(me, into) && ["into ", link("history", { ref: into }, into), " · "], "at ", versionLink(head, branch), " · ", byline(head))),
    h("div.actions", null, review.verdict, review.reject)),
    review.body,
  ];
}

async function contents(review) {
  const { branch, into, head, me, signal, reload } = review;
  if (!maySee(me, into)) return empty(`Your token cannot see ${into}`, "So there is nothing to compare this branch with. ", link("history", { ref: branch }, "See its history"), ".");
  const fetchPage = (page) => get("diff", { from: into, to: head.manifest, sinceFork: true, ...page }, signal);
  const [{ versions }, diff] = await Promise.all([
    get("log", { ref: head.manifest, exclude: into, limit: mostCommits + 1 }, signal), fetchPage({ limit: pageSize }),
  ]);
  if (versions.length === 0) return empty("There is nothing to merge", `${into} already has every version of this branch.`);
  const request = { source: branch, into, expectSource: head.manifest }, decision = h("div", null, notice("plain", "Trying the merge…"));
  // A large trial merge must not hold up the diff.
  merge({ ...request, dryRun: true }, signal).then((trial) => {
    show(review.verdict, verdictOf(trial));
    show(decision, mergeForm(request, trial, review));
  }, (error) => show(decision, refusal(error, reload)));
  return [
    decision, changes(diff, fetchPage),
    section("Commits", h("ol.card.commits", null, versions.slice(0, mostCommits).map((v) =>
      h("li", null, versionLink(v, branch), h("span.clip", null, visible(v.message)), byline(v)))),
    versions.length > mostCommits && link("history", { ref: branch }, "See the earlier commits")),
  ];
}

function mergeForm(request, trial, review) {
  const { branch, into, me, reload } = review, allowed = mayWrite(me, into);
  const option = (text, enabled = true) => {
    const input = h("input", { type: "checkbox", disabled: !enabled || !allowed });
    return { input, label: h("label", null, input, text) };
  };
  const squash = option("Squash"), drop = option("Delete the branch", mayWrite(me, branch));
  const message = h("input", { type: "text", placeholder: "Message (optional)", "aria-label": "Message", disabled: !allowed });
  return settleForm(trial, {
    names: { ours: into, theirs: branch }, reload, replay: replayOffer(review), barred: !allowed && `Your token cannot write to ${into}.`,
    controls: [message, squash.label, drop.label], button: h("button.primary", { id: "merge" }, `Merge into ${into}`),
    run: (options) => merge({ ...request, ...options, squash: squash.input.checked, delete: drop.input.checked, message: message.value }),
    done(result) {
      review.verdict.parentElement.remove();
      return notice("good", h("p", null, h("strong", null, "Merged. "), `${into} is now at `, versionLink(result, into), "."),
        result.warnings.map((text) => h("p", null, text)), link("", null, "Back to the branches"));
    },
  });
}

// rejectButton deletes the branch without asking, since that can be undone.
function rejectButton({ branch, head, verdict, body, reload }) {
  async function reject() {
    // Work that came after the page was shown has not been reviewed.
    await remove("branches", { name: branch, force: true, expectManifest: head.manifest });
    verdict.parentElement.remove();
    show(body, restoreOffer([h("strong", null, "Rejected. "), `${branch} is deleted, and can be restored until gc forgets it.`], "Undo", branch, reload),
      link("", null, "Back to the branches"));
    body.querySelector("button").focus();
  }
  return action("button.danger", "Reject", reject, (error) => body.prepend(refusal(error, reload)));
}

function restoreOffer(text, label, name, reload) {
  const outcome = h("div");
  const restore = () => post("branches/restore", { name }).then(() => reload());
  return [notice("plain", h("p", null, text), action("button", label, restore, (error) => show(outcome, failure(error)))), outcome];
}
