// The transport behind connect. It does not use fetch, which gives up on a reply after five minutes.

import { randomUUID } from "node:crypto";
import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import * as http from "node:http";
import * as https from "node:https";
import { basename, join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type { ConnectionOptions } from "node:tls";
import { RamusError } from "./error.js";
import { Canceled, InvalidInput, NotFound, Timeout, Unavailable } from "./errors.js";
import { type Call, type Frame, Framer, type Request, type Transport, abortError } from "./request.js";

const media = "application/vnd.ramus.typed";
/** The milliseconds before each try after the first. */
const pauses = [0, 100, 400, 1500];
const doubt = "; if this was a write, see in the log whether it took effect";

export class HTTP implements Transport {
  readonly base: string;
  readonly headers: Record<string, string> = { Accept: media };
  readonly agent: http.Agent;
  readonly calls = new Set<HTTPCall>();
  private closed = false;

  constructor(location: string, token: string, tls?: ConnectionOptions) {
    const url = URL.canParse(location) ? new URL(location) : undefined;
    if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search || url.hash) {
      // The text is not repeated, since it may hold a password.
      throw new InvalidInput("a server's URL has the form http://host:port, with its token given apart");
    }
    if (!/^[!-~]*$/.test(token)) throw new InvalidInput("the token has characters that no token has");
    if (token) this.headers.Authorization = `Bearer ${token}`;
    this.base = url.href.replace(/\/$/, "");
    // The timeout closes a connection that is idle, well before the server would.
    const options = { keepAlive: true, timeout: 30_000 };
    this.agent = url.protocol === "https:" ? new https.Agent({ ...tls, ...options }) : new http.Agent(options);
  }

  start(request: Request): Call {
    if (this.closed) throw new Unavailable("the store is closed");
    if (!request.op.route) throw new InvalidInput(`${request.op.name} does not work through a server; use open on the store's location`);
    if (!/^[ -~]*$/.test(request.key)) throw new InvalidInput("an idempotency key that goes to a server must be printable ASCII");
    return new HTTPCall(this, request);
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const call of this.calls) call.close();
    this.agent.destroy();
  }
}

class HTTPCall implements Call {
  note = "";
  replayed = false;
  // The server cancels a request whose connection has gone.
  private readonly stop = new AbortController();
  private readonly frames = this.exchange();
  private readonly timer?: NodeJS.Timeout;
  private readonly cancel = () => this.stop.abort(abortError(this.request.signal!));
  private ended = false;

  constructor(
    private readonly server: HTTP,
    private readonly request: Request,
  ) {
    request.signal?.addEventListener("abort", this.cancel);
    if (request.timeout) this.timer = setTimeout(() => this.stop.abort(new Timeout(`the time limit was reached${doubt}`)), request.timeout);
    server.calls.add(this);
  }

  async next(): Promise<Frame> {
    const { value } = await this.frames.next();
    return value as Frame;
  }

  close(): void {
    this.request.signal?.removeEventListener("abort", this.cancel);
    clearTimeout(this.timer);
    this.server.calls.delete(this);
    if (!this.ended) this.stop.abort(new Canceled("canceled"));
  }

  /** Sends the request until a frame comes. Each try has the same key, so a write commits once. */
  private async *exchange(): AsyncGenerator<Frame> {
    const { op, fields } = this.request;
    const key = this.request.key || randomUUID();
    // No version records the key of a statement in a transaction, and only the first records that of a query with each.
    let repeatable = op.name !== "queryConnection" && !fields.each;
    for (let tries = 0; ; tries++) {
      const last = tries === pauses.length;
      try {
        const response = await this.send(key);
        // A busy server has not started the request.
        if (response.statusCode !== 429 || last) {
          for await (const frame of this.read(response)) {
            repeatable = false;
            yield frame;
          }
          return;
        }
        response.resume();
      } catch (error) {
        if (this.stop.signal.aborted) throw this.stop.signal.reason;
        if (error instanceof RamusError) throw error;
        const { syscall, code, message } = error as NodeJS.ErrnoException;
        const untrusted = /CERT|SSL|TLS|SIGNATURE/.test(code ?? "");
        const sent = !(untrusted || syscall === "connect" || syscall === "getaddrinfo" || code === "ECONNREFUSED");
        if (last || untrusted || (sent && !repeatable)) {
          const problem = `${sent ? "no whole reply from" : "cannot reach"} ${this.server.base}: ${message || code}`;
          throw new Unavailable(problem + (sent ? doubt : this.note), { cause: error });
        }
        if (sent && !op.route.startsWith("GET")) this.note = "; an earlier try got no reply, so see in the log whether that took effect";
      }
      await sleep(pauses[tries]);
    }
  }

  private async send(key: string): Promise<http.IncomingMessage> {
    const { op, fields, target, files, body } = this.request;
    const [method, path] = op.route.split(" ");
    const url = new URL(this.server.base + path.replace(/\{.*\}/, encodeURIComponent(target)));
    for (const [name, value] of op.inURL ? Object.entries(fields) : []) {
      for (const item of [value].flat()) url.searchParams.append(op.renamed[name] ?? name, String(item));
    }
    const headers = { ...this.server.headers };
    const boundary = files.length > 0 ? randomUUID() : "";
    if (method !== "GET") headers["Idempotency-Key"] = key;
    if (method === "POST") headers["Content-Type"] = boundary ? `multipart/form-data; boundary=${boundary}` : media;
    return new Promise((resolve, reject) => {
      const options = { method, headers, agent: this.server.agent, signal: this.stop.signal };
      const sending = (url.protocol === "https:" ? https : http).request(url, options, resolve).on("error", reject);
      if (!boundary) return void sending.end(op.inURL ? undefined : body);
      const source = Readable.from(form(files, boundary));
      source.on("error", (error) => sending.destroy(error)).pipe(sending);
      sending.on("close", () => source.destroy());
    });
  }

  private async *read(response: http.IncomingMessage): AsyncGenerator<Frame> {
    const { statusCode = 0, headers } = response;
    this.replayed = headers["idempotent-replayed"] === "true";
    let end: Frame | undefined;
    if (headers["content-type"] === media) {
      const framer = new Framer();
      for await (const chunk of response) {
        for (const frame of framer.push(chunk as Buffer)) {
          if (frame.kind === "E") end = frame;
          else if (frame.kind !== "H") yield frame;
        }
      }
    } else if (headers["content-type"] === "application/json" && statusCode >= 400) {
      const payload = await buffer(response);
      if (payload.toString().startsWith('{"success":false')) end = { kind: "E", id: 0, payload };
    }
    if (!end) {
      response.destroy();
      if (headers["content-type"] === media || [502, 503, 504].includes(statusCode)) throw new Error(`status ${statusCode}`);
      throw new Unavailable(`${this.server.base} answered with status ${statusCode}, but not as a current Ramus does`);
    }
    // The whole response has been read, so its connection can be used again.
    this.ended = true;
    yield end;
  }
}

/** Gives the files of a load as a multipart form. */
async function* form(paths: string[], boundary: string): AsyncGenerator<string | Buffer> {
  const quote = (text: string) => `UTF-8''${encodeURIComponent(text).replace(/['()*]/g, (c) => `%${c.charCodeAt(0).toString(16)}`)}`;
  async function* parts(path: string, field: string, folder: string): AsyncGenerator<string | Buffer> {
    try {
      if ((await stat(path)).isDirectory()) {
        const inner = `${folder}/${basename(path)}`;
        for (const name of (await readdir(path)).sort()) if (!name.startsWith(".")) yield* parts(join(path, name), inner, inner);
        return;
      }
      yield `--${boundary}\r\nContent-Disposition: form-data; name*=${quote(field)}; filename*=${quote(basename(path))}\r\n\r\n`;
      yield* createReadStream(path);
      yield "\r\n";
    } catch (error) {
      if (error instanceof RamusError) throw error;
      const { code } = error as NodeJS.ErrnoException;
      throw new (code === "ENOENT" ? NotFound : InvalidInput)(`cannot read ${path}: ${code}`, { cause: error });
    }
  }
  for (const [number, path] of paths.entries()) yield* parts(path, "file", `folder${number}`);
  yield `--${boundary}--\r\n`;
}
