// The query console.
import { get, homeBranch, post, refs } from "./api.js";
import { changeCounts } from "./changes.js";
import { branchPicker, cells, count, empty, failure, h, notice, paged, show, table } from "./dom.js";
import { picture } from "./picture.js";
import { isEntity, isPath, value } from "./values.js";

export async function queryPage({ params, signal }) {
  const { branches } = await refs(signal);
  const place = { branch: params.branch ?? homeBranch(branches), at: params.at };
  const editor = h("textarea", { id: "query", rows: 7, spellcheck: "false", autofocus: true, "aria-label": "Query", placeholder: "MATCH p: Person RETURN p LIMIT 20" });
  editor.value = sessionStorage.getItem("query") ?? "";
  const versions = h("select", { "aria-label": "Version", onchange: () => refresh({ at: versions.value }) });
  const schema = h("aside.card.schema", { "aria-label": "Schema" }), results = h("div", { id: "results", "aria-live": "polite" });
  const button = h("button.primary", null, "Run");
  let running;

  async function refresh(change) {
    Object.assign(place, change);
    try {
      const [log, { types }] = await Promise.all([get("log", { ref: place.branch, limit: 100 }, signal), get("schema", { ref: place.at || place.branch }, signal)]);
      const options = log.versions.map((v) => [v.manifest, `v${v.version} · ${v.message.slice(0, 40)}`]);
      if (place.at && !options.some(([id]) => id === place.at)) options.unshift([place.at, place.at.slice(0, 7)]);
      show(versions, [["", "Latest version"], ...options].map(([id, text]) => h("option", { value: id, selected: id === (place.at ?? "") }, text)));
      show(schema, h("h2", null, "Schema"), types.length ? types.map((type) => typeOutline(type, example)) : h("p.muted", null, "No types are declared yet."));
    } catch (error) {
      show(schema, failure(error));
    }
  }
  function example(text) {
    editor.value = text;
    form.requestSubmit();
  }
  async function onsubmit(event) {
    event.preventDefault();
    if (running) return running.abort();
    const query = editor.value;
    sessionStorage.setItem("query", query);
    running = new AbortController();
    show(button, "Stop");
    try {
      const started = performance.now(), result = await post("query", { query, branch: place.branch, at: place.at || undefined }, running.signal);
      show(results, outcome(result, performance.now() - started));
      refresh();
    } catch (error) {
      show(results, error.name === "AbortError" ? notice("plain", "Stopped. A write that had already committed stays.") : [failure(error), marked(editor, query, error.errors?.[0])]);
    }
    running = null;
    show(button, "Run");
  }
  const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && !running && form.requestSubmit();
  const form = h("form.card.editor", { onsubmit, onkeydown }, editor,
    h("div.controls", null, branchPicker(branches, place.branch, (branch) => refresh({ branch, at: "" })), versions, h("span.muted", null, "Ctrl+Enter"), button));
  await refresh();
  return [h("div.heading", null, h("h1", null, "Query")), h("div.console", null, h("div", null, form, results), schema)];
}

function typeOutline(type, example) {
  const name = /^[A-Za-z_]\w*$/.test(type.name) ? type.name : "`" + type.name.replaceAll("`", "``") + "`";
  return h("details", { open: true }, h("summary", null, h("strong", null, type.name), h("span.muted", null, ` ${type.edge ? "edge" : "node"} · ${type.count.toLocaleString("en")}`)),
    h("dl", null, [...type.positions, ...type.attributes].map((f) => h("div", null, h("dt", null, f.name), h("dd", null, f.type, f.key && " · key")))),
    h("button.quiet", { type: "button", onclick: () => example(`MATCH x: ${name} RETURN x LIMIT 50`) }, "Show some"));
}

// marked quotes the line of an error with its place marked, and puts the cursor there.
function marked(editor, query, error) {
  const lines = query.split("\n"), line = [...(lines[error?.line - 1] ?? "")];
  if (!error?.line || error.line > lines.length) return null;
  const before = line.slice(0, error.column - 1).join(""), rest = line.slice(error.column - 1).join("");
  const word = rest.match(/^(?:[\p{L}\p{N}_$#]+|"[^"]*"|.)/u)?.[0] ?? "";
  const start = lines.slice(0, error.line - 1).reduce((sum, text) => sum + text.length + 1, before.length);
  editor.focus();
  editor.setSelectionRange(start, start + word.length);
  return h("pre.card.message", null, h("span.muted", null, `${error.line}:${error.column}  `), before, h("mark", null, word || " "), rest.slice(word.length));
}

function entitiesIn(v) {
  if (isEntity(v)) return [v];
  if (isPath(v)) return [...v.nodes, ...v.edges];
  return Array.isArray(v) ? v.flatMap(entitiesIn) : [];
}

function outcome(result, milliseconds) {
  const ref = result.manifest, view = h("div");
  const summary = [result.columns.length ? count(result.rows.length, "row") : "Done", ...changeCounts(result.changes), `${result.branch} at version ${result.version}`, `${Math.round(milliseconds)} ms`];
  const entities = entitiesIn(result.rows.slice(0, 1000));
  const views = {
    Table: () => result.rows.length === 0 ? result.columns.length > 0 && empty("No rows", "The query ran, and nothing matched.") :
      paged(result.rows, 100, (rows) => table(result.columns, rows.map((row) => cells(...row.map((v) => value(v, { ref })))))),
    Picture: () => picture(entities.map((entity) => ({ entity })), ref),
  };
  const tabs = Object.keys(views).map((name) => h("button.chip", { type: "button", onclick: () => choose(name) }, name));
  function choose(name) {
    tabs.forEach((tab) => (tab.ariaPressed = String(tab.textContent === name)));
    show(view, views[name]());
  }
  choose("Table");
  return [h("div.chips", null, entities.length > 0 && tabs, h("span.muted", null, summary.join(" · "))), result.warnings.map((text) => notice("plain", text)), view];
}
