// The values of a graph, and their form as typed JSON.

import { InvalidInput, LimitExceeded, TypeMismatch } from "./errors.js";

/** What a result holds. An integer is a bigint only if a number cannot hold it exactly. */
export type Value =
  | null
  | boolean
  | number
  | bigint
  | string
  | Date
  | Duration
  | Uint8Array
  | Float32Array
  | Entity
  | Path
  | Value[]
  | { [name: string]: Value };

/** A query's parameters by name. Each is a Value, or a Map, a Set, a typed array or an object of those. */
export type Params = Readonly<Record<string, unknown>>;

/** A length of time, exact to the microsecond. */
export class Duration {
  constructor(readonly microseconds: bigint) {}

  static fromMilliseconds(milliseconds: number): Duration {
    return new Duration(BigInt(Math.round(milliseconds * 1000)));
  }

  get milliseconds(): number {
    return Number(this.microseconds) / 1000;
  }

  toJSON(): number {
    return this.milliseconds;
  }

  toString(): string {
    return `${this.milliseconds}ms`;
  }
}

/** A node or an edge. As a parameter it stands for its id. */
export abstract class Entity {
  constructor(
    readonly id: string,
    readonly type: string,
    readonly attrs: Record<string, Value>,
  ) {}
}

export class Node extends Entity {}

export class Edge extends Entity {
  constructor(
    id: string,
    type: string,
    attrs: Record<string, Value>,
    /** The id, or the scalar, at each position. */
    readonly targets: Value[],
  ) {
    super(id, type, attrs);
  }
}

/** A route, which has one more node than it has edges. */
export class Path {
  constructor(
    readonly nodes: Node[],
    readonly edges: Edge[],
  ) {}
}

// A Date has only milliseconds. What it lacks is kept here, so that a time which is sent back is the same time.
const finer = new WeakMap<Date, bigint>();

/** Returns the Date for some microseconds since 1970. */
export function timeOf(microseconds: bigint): Date {
  const rest = ((microseconds % 1000n) + 1000n) % 1000n;
  const date = new Date(Number((microseconds - rest) / 1000n));
  if (rest) finer.set(date, rest);
  return date;
}

/** Returns the microseconds since 1970 of a Date, which are exact for one from a result or from timeOf. */
export function microsecondsOf(date: Date): bigint {
  if (Number.isNaN(date.getTime())) throw new InvalidInput("the Date is invalid");
  return BigInt(date.getTime()) * 1000n + (finer.get(date) ?? 0n);
}

/** Returns a copy in memory of its own, which is aligned for any typed array. */
export function copyOf(bytes: Uint8Array): Uint8Array {
  return new Uint8Array(bytes);
}

function untag(tag: string, content: unknown): Value {
  const text = content as string;
  const parts = content as [string, string, Record<string, Value>, Value[]];
  switch (tag) {
    case "$int":
      return BigInt(text);
    case "$float":
      return Number(text);
    case "$time":
      return timeOf(BigInt(text));
    case "$duration":
      return new Duration(BigInt(text));
    case "$bytes":
      return copyOf(Buffer.from(text, "base64"));
    case "$vector":
      return new Float32Array(copyOf(Buffer.from(text, "base64")).buffer);
    case "$node":
      return new Node(parts[0], parts[1], parts[2]);
    case "$edge":
      return new Edge(...parts);
    case "$path":
      return new Path(...(content as [Node[], Edge[]]));
    default:
      return { [parts[0]]: parts[1] };
  }
}

function revive(parsed: unknown): unknown {
  if (typeof parsed !== "object" || parsed === null) return parsed;
  if (Array.isArray(parsed)) return parsed.map(revive);
  const members = parsed as Record<string, unknown>;
  const names = Object.keys(members);
  for (const name of names) members[name] = revive(members[name]);
  return names.length === 1 && names[0].startsWith("$") ? untag(names[0], members[names[0]]) : members;
}

export function decode(data: Buffer): unknown {
  const text = data.toString();
  return text.includes('{"$') ? revive(JSON.parse(text)) : JSON.parse(text);
}

/** Refuses what would otherwise be stored as U+FFFD. */
export function wellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  throw new InvalidInput("the text has a lone surrogate, so it is not valid Unicode; pass binary data as a Uint8Array");
}

const mostDepth = 100;

function base64(view: ArrayBufferView): string {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength).toString("base64");
}

/** Returns the JSON of a value: typed for a parameter, or else plain, as a file to load has it. */
export function jsonOf(value: unknown, typed: boolean, depth = 0): string {
  const tagged = (tag: string, text: string | bigint) => (typed ? `{"${tag}":"${text}"}` : `"${text}"`);
  if (value === null || value === undefined) return "null";
  if (typeof value === "string") return JSON.stringify(wellFormed(value));
  if (typeof value === "boolean") return String(value);
  if (typeof value === "number") {
    // The loader reads a bare NaN as a Float.
    if (!Number.isFinite(value)) return typed ? tagged("$float", String(value)) : String(value);
    // A whole number is an Int only while it is exact.
    return Number.isInteger(value) && !Number.isSafeInteger(value) ? value.toExponential() : String(value);
  }
  if (typeof value === "bigint") {
    if (BigInt.asIntN(64, value) !== value) throw new InvalidInput("the integer does not fit in 64 bits");
    return String(value);
  }
  if (typeof value !== "object") throw new TypeMismatch(`a ${typeof value} cannot be a value`);
  if (depth > mostDepth) throw new LimitExceeded(`the value nests more than ${mostDepth} deep`);
  // Unlike instanceof, this knows a built-in object of another realm, as under a test runner.
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (kind === "Date") {
    const microseconds = microsecondsOf(value as Date);
    const digits = String(finer.get(value as Date) ?? 0).padStart(3, "0");
    return tagged("$time", typed ? microseconds : (value as Date).toISOString().replace("Z", `${digits}Z`));
  }
  if (value instanceof Duration) return typed ? tagged("$duration", value.microseconds) : String(value.milliseconds);
  if (value instanceof Entity) return jsonOf(value.id, typed);
  if (kind === "Uint8Array") return tagged("$bytes", base64(value as Uint8Array));
  if (kind === "ArrayBuffer") return tagged("$bytes", base64(new Uint8Array(value as ArrayBuffer)));
  if (kind === "Float32Array" && typed) return tagged("$vector", base64(value as Float32Array));
  const inner = (item: unknown) => jsonOf(item, typed, depth + 1);
  if (kind === "Set" || kind.endsWith("Array")) return `[${Array.from(value as Iterable<unknown>, inner).join()}]`;
  if ("toJSON" in value && typeof value.toJSON === "function") return inner(value.toJSON());
  if (kind !== "Map" && kind !== "Object") throw new TypeMismatch(`a ${kind} cannot be a value`);
  const entries = kind === "Map" ? [...(value as Map<unknown, unknown>)] : Object.entries(value);
  const members = entries.filter(([, item]) => item !== undefined);
  if (members.some(([name]) => typeof name !== "string")) throw new TypeMismatch("the keys of a map must be strings");
  if (typed && members.length === 1 && String(members[0][0]).startsWith("$")) return `{"$map":[${members[0].map(inner).join()}]}`;
  return `{${members.map(([name, item]) => `${inner(name)}:${inner(item)}`).join()}}`;
}
