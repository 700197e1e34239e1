// Turns the arguments of a method into a request, and says what a transport does with one.

import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { RamusError } from "./error.js";
import { Canceled, InvalidInput, Timeout } from "./errors.js";
import { Duration, type Params, jsonOf, wellFormed } from "./values.js";

export type Resolution = "ours" | "theirs" | { value: unknown };

/** What every call takes. */
export interface CallOptions {
  /** Cancels the call. */
  signal?: AbortSignal;
  /** The most milliseconds that the call may take. */
  timeout?: number;
}

export interface Operation {
  name: string;
  /** The method and the path. It is empty if no server offers the operation. */
  route: string;
  inURL: boolean;
  /** The fields that a Branch and a Snapshot fill in. */
  branchKey: string;
  refKey: string;
  /** How each field is converted, and its name in a URL where that differs. */
  forms: Partial<Record<string, string>>;
  renamed: Partial<Record<string, string>>;
  /** The field of the response that is returned alone. */
  list: string;
}

/** Returns a location that means the same whatever the working folder becomes. A leading ~/ is the home folder. */
export function locationOf(location: string): string {
  if (!location) throw new InvalidInput("the location is empty");
  if (location.startsWith("~/")) return join(homedir(), location.slice(2));
  return location === ":memory:" || location.includes("://") ? location : resolve(location);
}

function convert(form: string | undefined, value: unknown): unknown {
  if (form === "path") return locationOf(value as string);
  if (form === "list") return typeof value === "string" ? [value] : value;
  if (form === "version" || value instanceof Duration) return String(value);
  return value instanceof Date ? value.toISOString() : value;
}

function paramsJSON(params: Params): string {
  if (typeof params !== "object" || Array.isArray(params)) throw new InvalidInput('parameters are given by name, as in { name: "auth" }');
  const entries = params instanceof Map ? [...(params as Map<string, unknown>)] : Object.entries(params);
  const members = entries.map(([name, value]) => {
    try {
      return `${jsonOf(name, true)}:${jsonOf(value, true)}`;
    } catch (error) {
      if (error instanceof RamusError) error.message = `parameter $${name}: ${error.message}`;
      throw error;
    }
  });
  return `{${members.join()}}`;
}

export class Request {
  /** The handle of a connection, or the name of a stored query. */
  target = "";
  key = "";
  files: string[] = [];
  /** How many frames may be sent ahead of their reader. 0 is any number. */
  window = 0;
  readonly signal?: AbortSignal;
  readonly timeout?: number;
  readonly fields: Record<string, unknown> = {};
  /** The fields as JSON. It is made at once, so the caller may change its arguments while the call waits. */
  readonly body: string;

  constructor(
    readonly op: Operation,
    { signal, timeout, ...given }: CallOptions,
  ) {
    if (timeout !== undefined && !(timeout > 0 && timeout < 2 ** 31)) {
      throw new InvalidInput(`the timeout is ${timeout}; give a positive number of milliseconds, below 2^31`);
    }
    [this.signal, this.timeout] = [signal, timeout];
    const members = [];
    for (const [name, value] of Object.entries<unknown>(given)) {
      const form = op.forms[name];
      if (value === undefined || value === null) continue;
      if (form === "key" || form === "target") {
        this[form] = wellFormed(String(value));
        continue;
      }
      this.fields[name] = convert(form, value);
      members.push(`${JSON.stringify(name)}:${form === "params" ? paramsJSON(value as Params) : jsonOf(this.fields[name], true)}`);
    }
    this.body = `{${members.join()}}`;
  }
}

/** Returns the error for a signal that has fired. */
export function abortError(signal: AbortSignal): RamusError {
  const cause: unknown = signal.reason;
  const late = (cause as Error | undefined)?.name === "TimeoutError";
  return late ? new Timeout("the time limit was reached", { cause }) : new Canceled("canceled", { cause });
}

export interface Frame {
  /** B for a batch, V for an event, H for a heartbeat, and E for the end. */
  kind: string;
  id: number;
  payload: Buffer;
}

/** The length of a frame's header: its kind, the id of its call, and the length of its payload. */
export const headerSize = 9;

/** Cuts a stream of bytes into frames. */
export class Framer {
  private chunks: Buffer[] = [];
  private held = 0;
  private wanted = headerSize;

  push(chunk: Buffer): Frame[] {
    this.chunks.push(chunk);
    this.held += chunk.length;
    if (this.held < this.wanted) return [];
    let data = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks);
    const frames = [];
    for (;;) {
      this.wanted = headerSize + (data.length < headerSize ? 0 : data.readUInt32LE(5));
      const kind = String.fromCharCode(data[0]);
      if (data.length > 0 && !"BVHE".includes(kind)) throw new Error("the reply is not in frames");
      if (data.length < this.wanted) break;
      frames.push({ kind, id: data.readUInt32LE(1), payload: data.subarray(headerSize, this.wanted) });
      data = data.subarray(this.wanted);
    }
    [this.chunks, this.held] = [data.length > 0 ? [data] : [], data.length];
    return frames;
  }
}

/** One request on its way. Its last frame is the end. */
export interface Call {
  /** What to add to the text of an error. */
  readonly note: string;
  /** Whether the reply is that of an earlier request with the same key. */
  readonly replayed: boolean;
  next(): Promise<Frame>;
  /** Cancels the call, unless it has ended. */
  close(): void;
}

export interface Transport {
  start(request: Request): Call | Promise<Call>;
  close(): Promise<void>;
}
