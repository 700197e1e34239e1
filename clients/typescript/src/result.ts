// What a query gives, and the reading of a reply.

import { readBatch } from "./columns.js";
import { RamusError } from "./error.js";
import * as classes from "./errors.js";
import { type Call, type Frame, type Request, abortError } from "./request.js";
import type { Changes, Conflict, ErrorDetail } from "./types.js";
import { type Value, decode } from "./values.js";

/** Rows with named columns. */
export class Table implements Iterable<Value[]> {
  constructor(
    readonly columns: string[],
    /** For each column, the type that the query declares, such as Int or String[], or else "". */
    readonly types: string[],
    readonly rows: Value[][],
  ) {}

  [Symbol.iterator](): Iterator<Value[]> {
    return this.rows[Symbol.iterator]();
  }

  /** Returns each row as an object, by the names of the columns. Nothing checks that they are of the type given. */
  toObjects<Row = Record<string, Value>>(): Row[] {
    return this.rows.map((row) => Object.fromEntries(row.map((value, i) => [this.columns[i], value])) as Row);
  }
}

/** What one statement of a query gave. */
export interface Statement {
  kind: string;
  columns: string[];
  types: string[];
  rows: Value[][];
  /** What it reports, such as a SPAWN's id. */
  report: Record<string, Value>;
}

type ResultData = Pick<Result, "branch" | "version" | "manifest" | "statements"> & Partial<Result>;

/** What a query gives. Its rows are those of the last statement. */
export class Result extends Table {
  /** Where the query ended. Inside a transaction, this is the version that it builds on. */
  readonly branch: string;
  readonly version: number;
  readonly manifest: string;
  readonly changes: Changes;
  readonly statements: Statement[];
  readonly warnings: string[];
  /** Whether an idempotency key showed that the query had already run. */
  readonly replayed: boolean;

  /** @internal */
  constructor(data: ResultData, streamed: Value[][], replayed: boolean) {
    const last = data.statements.at(-1);
    if (last && streamed.length > 0) last.rows = streamed;
    super(last?.columns ?? [], last?.types ?? [], last?.rows ?? []);
    for (const statement of data.statements) statement.report ??= {};
    this.branch = data.branch;
    this.version = data.version;
    this.manifest = data.manifest;
    this.changes = data.changes ?? { nodesCreated: 0, nodesDeleted: 0, edgesCreated: 0, edgesDeleted: 0, modified: 0 };
    this.statements = data.statements;
    this.warnings = data.warnings ?? [];
    this.replayed = replayed || data.replayed === true;
  }
}

/** Where a connection stands. */
export interface ConnectionState {
  handle: string;
  branch: string;
  inTransaction: boolean;
}

interface Ending {
  response?: Record<string, unknown> | null;
  connection?: ConnectionState;
  errors?: ErrorDetail[];
  conflicts?: Conflict[];
}

function errorOf(details: ErrorDetail[], note: string): RamusError {
  const lines = details.map(({ file, line, column, message }) => {
    const place = [file, line, column].filter(Boolean).join(":");
    return place ? `${place}: ${message}` : message;
  });
  const error = new (classes[details[0].code as keyof typeof classes] ?? RamusError)(lines.join("\n") + note);
  const known = Object.entries(details[0]).filter(([name, value]) => name !== "message" && value !== null && value !== "");
  return Object.assign(error, Object.fromEntries(known.filter(([name, value]) => value !== 0 || !["line", "column"].includes(name))));
}

/** Reads the frames of one call. */
export class Reply {
  /** It is set if the call was on a connection, and got as far as it. */
  connection?: ConnectionState;
  private readonly rows: Value[][] = [];

  constructor(
    private readonly request: Request,
    readonly call: Call,
  ) {}

  async wait(): Promise<unknown> {
    try {
      for (;;) {
        const frame = await this.call.next();
        if (frame.kind === "E") return this.end(frame);
        for (const row of readBatch(frame.payload).rows) this.rows.push(row);
      }
    } finally {
      this.call.close();
    }
  }

  /** Returns the response in the last frame, or throws its error. */
  end(frame: Frame): unknown {
    const { response, connection, errors, conflicts } = decode(frame.payload) as Ending;
    const { op, signal } = this.request;
    this.connection = connection;
    let result: unknown = op.list ? response?.[op.list] : response;
    if (response?.statements) result = new Result(response as ResultData, errors ? [] : this.rows, this.call.replayed);
    if (!errors) return result;
    const error = errors[0].code === "Canceled" && signal?.aborted ? abortError(signal) : errorOf(errors, this.call.note);
    throw Object.assign(error, { errors, result: result ?? undefined, conflicts: conflicts ?? response?.conflicts ?? [] });
  }
}
