// Calls the server. Integers too large for JavaScript keep their digits both ways.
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
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  const guarded = text.replace(stringOrNumber, (word) => (/^-?\d{16,}$/.test(word) ? `{"${exactKey}":"${word}"}` : word));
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

export const post = (path, body, signal) => call(path, { method: "POST", body: stringify(body), signal });

// merge returns the outcome, conflicts included, and throws any other failure.
export const merge = (request, signal) =>
  post("merge", request, signal).catch((error) => (error.body?.outcome === "conflicts" ? error.body : Promise.reject(error)));

// mayWrite only decides what to offer. The server decides what is allowed.
export function mayWrite(me, branch) {
  const quote = (text) => text.replace(/[^\w\s]/g, "\\$&");
  return me.admin || me.write.some((glob) => new RegExp(`^${glob.split("*").map(quote).join(".*")}$`).test(branch));
}
