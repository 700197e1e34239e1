// Chooses the page for the address, and asks for a token when the server wants one.
import { get, token } from "./api.js";
import { branchesPage } from "./branches.js";
import { queryPage } from "./console.js";
import { empty, failure, h, link, show } from "./dom.js";
import { entityPage, historyPage, versionPage } from "./history.js";
import { reviewPage } from "./review.js";

const pages = new Map(Object.entries({
  branches: branchesPage, review: reviewPage, history: historyPage, version: versionPage, entity: entityPage, query: queryPage,
}));
const main = document.getElementById("page");
let visit = new AbortController();

async function route() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [, name, query] = location.hash.match(/^#\/([^?]+)\??(.*)/) ?? [, "branches", ""];
  for (const a of document.querySelectorAll("[data-pages]")) a.ariaCurrent = a.dataset.pages.split(" ").includes(name) ? "page" : null;
  main.ariaBusy = "true";
  let content;
  try {
    const me = await get("me", null, signal);
    showUser(me);
    const page = pages.get(name) ?? (() => empty("There is no such page", link("", null, "See the branches")));
    content = await page({ params: Object.fromEntries(new URLSearchParams(query)), me, signal, reload: route });
  } catch (error) {
    content = error.status === 401 ? signIn(error) : [failure(error), h("button", { onclick: route }, "Try again")];
  }
  if (signal.aborted) return;
  show(main, content);
  main.ariaBusy = null;
  document.title = [main.querySelector("h1")?.textContent, "Ramus"].filter(Boolean).join(" · ");
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  scrollTo(0, 0);
}

function useToken(secret) {
  token.set(secret);
  route();
}

function showUser(me) {
  const rights = me?.admin ? "administrator" : me?.write.length ? "writes " + me.write.join(", ") : "read-only";
  show(document.getElementById("who"), me?.authenticated && [
    h("span", null, me.name, h("span.muted", null, " · " + rights)), h("button", { onclick: () => useToken("") }, "Sign out"),
  ]);
}

function signIn(error) {
  showUser(null);
  const input = h("input", { id: "token", type: "password", autocomplete: "off", autofocus: true, required: true, pattern: "\\s*[!-~]+\\s*" });
  const onsubmit = (event) => {
    event.preventDefault();
    useToken(input.value.trim());
  };
  return h("form.card.sign-in", { onsubmit },
    h("h1", null, "Sign in"),
    h("p.muted", null, "This store needs a token. An administrator makes one with ", h("code", null, "ramus token create"), "."),
    token.get() && failure(error),
    h("label", { for: "token" }, "Token"), input, h("button.primary", null, "Sign in"));
}

addEventListener("hashchange", route);
route();
