// Chooses the page for the address, and asks for a token when the server wants one.
import { get, token } from "./api.js";
import { branchesPage } from "./branches.js";
import { queryPage } from "./console.js";
import { empty, failure, h, href, link, show } from "./dom.js";
import { entityPage, historyPage, versionPage } from "./history.js";
import { reviewPage } from "./review.js";
import { searchPage } from "./search.js";

const pages = new Map(Object.entries({
  branches: branchesPage, review: reviewPage, history: historyPage, version: versionPage, entity: entityPage, query: queryPage, search: searchPage,
}));
const main = document.getElementById("page"), searchBox = document.getElementById("search");
let visit = new AbortController();

// route draws the page afresh. news, if it is an element, goes above it.
async function route(news) {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [, name, query] = location.hash.match(/^#\/([^?]+)\??(.*)/) ?? ["", "branches", ""];
  for (const a of document.querySelectorAll("[data-pages]")) a.ariaCurrent = a.dataset.pages.split(" ").includes(name) ? "page" : null;
  const params = Object.fromEntries(new URLSearchParams(query));
  searchBox.elements.words.value = params.words ?? "";
  searchBox.onsubmit = (event) => {
    event.preventDefault();
    // A search looks at the branch or version that is on the page.
    const target = href("search", { words: searchBox.elements.words.value, ref: params.at ?? params.ref ?? params.branch });
    if (target === location.hash) route();
    else location.hash = target;
  };
  main.ariaBusy = "true";
  let content;
  try {
    const me = await get("me", null, signal);
    showUser(me);
    const page = pages.get(name) ?? (() => empty("There is no such page", link("", null, "See the branches")));
    content = me.queries?.length ? empty("Your token may only run stored queries", "These pages need one that can read branches.") :
      await page({ params, me, signal, reload: route });
  } catch (error) {
    content = error.status === 401 ? signIn(error) : [failure(error), h("button", { onclick: route }, "Try again")];
  }
  if (signal.aborted) return;
  show(main, news instanceof Element && news, content);
  main.ariaBusy = null;
  document.title = [main.querySelector("h1")?.textContent, "Ramus"].filter(Boolean).join(" · ");
  // A page that comes late must not take the keyboard from someone who is typing a search.
  if (!searchBox.contains(document.activeElement)) (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  scrollTo(0, 0);
}

function useToken(secret) {
  token.set(secret);
  route();
}

function showUser(me) {
  const writes = me?.admin ? "administrator" : me?.write.length ? "writes " + me.write.join(", ") : "read-only";
  const rights = me?.read?.length ? `${writes} · sees ${me.read.join(", ")}` : writes;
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
