// Calls the server. Integers too large for JavaScript, and whole floats such as 1.0, keep their digits both ways.
import { search } from "./dom.js";

// Exact is JSON text that is shown and sent as it is.
export class Exact {
  constructor(text) {
    this.text = text;
  }
}

export class Failure extends Error {
  constructor(status, body) {
    super(body.errors[0].message);
    Object.assign(this, { status, body, errors: body.errors, code: body.errors[0].code });
  }
}

// The token lasts as long as the tab, and is never in a URL or a cookie.
export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (secret) => (secret ? sessionStorage.setItem("token", secret) : sessionStorage.removeItem("token")),
};

const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const exactKey = "exact-" + Math.random();

function parse(text) {
  if (!/\d{16}|\d\.0\b/.test(text)) return JSON.parse(text);
  const guarded = text.replace(stringOrNumber, (word) => (/^-?(\d{16,}|\d+\.0)$/.test(word) ? `{"${exactKey}":"${word}"}` : word));
  return JSON.parse(guarded, (_, v) => (v?.[exactKey] ? new Exact(v[exactKey]) : v));
}

export function stringify(v, gap = "") {
  if (v instanceof Exact) return v.text;
  if (Array.isArray(v)) return `[${v.map((item) => stringify(item, gap)).join("," + gap)}]`;
  if (v === null || typeof v !== "object") return JSON.stringify(v);
  const members = Object.entries(v).filter(([, x]) => x !== undefined);
  return `{${members.map(([name, x]) => JSON.stringify(name) + ":" + gap + stringify(x, gap)).join("," + gap)}}`;
}

async function call(path, options) {
  const headers = { "Content-Type": "application/json", ...(token.get() && { Authorization: "Bearer " + token.get() }) };
  let response, body;
  try {
    response = await fetch("v1/" + path, { ...options, headers });
    body = parse(await response.text());
  } catch (cause) {
    if (cause.name === "AbortError") throw cause;
    const message = response ? `The server answered with status ${response.status}, and not in JSON.` : "The server cannot be reached. Is ramus serve still running?";
    body = { errors: [{ code: "Unavailable", message }] };
  }
  if (!body.success) throw new Failure(response?.status, body);
  return body;
}

export const get = (path, params, signal) => call(path + search(params), { signal });

// refs lists the branches and the tags, without the work of comparing each with main.
export async function refs(signal) {
  const all = (await get("refs", null, signal)).refs;
  return { branches: all.filter((r) => !r.tag), tags: all.filter((r) => r.tag) };
}

export const post = (path, body, signal) => call(path, { method: "POST", body: stringify(body), signal });

export const remove = (path, params) => call(path + search(params), { method: "DELETE" });

// merging returns the outcome of a merge, a revert or a rebase, conflicts included, and throws any other failure.
export const merging = (path, request, signal) =>
  post(path, request, signal).catch((error) => (error.body?.outcome === "conflicts" ? error.body : Promise.reject(error)));

export const merge = (request, signal) => merging("merge", request, signal);

function matches(globs, branch) {
  const quote = (text) => text.replace(/[^\w\s]/g, "\\$&");
  return globs.some((glob) => new RegExp(`^${glob.split("*").map(quote).join(".*")}$`).test(branch));
}

// maySee and mayWrite only decide what to offer. The server decides what is allowed.
export const maySee = (me, branch) => !me.read?.length || matches([...me.read, ...me.write], branch);

export const mayWrite = (me, branch) => me.admin || matches(me.write, branch);

// homeBranch is where a page starts: main, or else the first branch that the token sees.
export function homeBranch(branches) {
  if (branches.length === 0) throw new Error("Your token sees none of this store's branches.");
  return (branches.find((b) => b.name === "main") ?? branches[0]).name;
}
