// Turns what load is given into files, which is all that the store reads.

import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, sep } from "node:path";
import { RamusError } from "./error.js";
import { InvalidInput } from "./errors.js";
import { locationOf } from "./request.js";
import { jsonOf } from "./values.js";

/** Records, which a Table of apache-arrow also is, or the bytes of a file such as Arrow or Parquet. */
type Data = Iterable<object> | AsyncIterable<object> | Uint8Array;

/** Paths, a table, or tables by the names of their types. */
export type Source = string | readonly string[] | Data | Readonly<Record<string, Data>>;

export interface LoadFields {
  source: Source;
  type?: string;
  message?: string;
}

const isData = (source: unknown): source is Data =>
  typeof source === "object" && source !== null && (Symbol.iterator in source || Symbol.asyncIterator in source);

/** Calls use with the source's files, which last until it is done, and with the other fields of the load. */
export async function withFiles<T>({ source, ...fields }: LoadFields, use: (files: string[], fields: object) => Promise<T>): Promise<T> {
  if (typeof source === "string") return use([locationOf(source)], fields);
  if (Array.isArray(source) && typeof source[0] === "string") return use(source.map(locationOf), fields);
  if (isData(source) && !fields.type) {
    throw new InvalidInput('a table has no name to take its type from; give { type: "Person" }, or load { Person: table }');
  }
  const tables = Object.entries(isData(source) ? { table: source } : (source ?? {}));
  if (tables.length === 0) throw new InvalidInput("there is nothing to load");
  fields.message ??= `load ${isData(source) ? fields.type : Object.keys(source).join(", ")}`;
  const folder = await mkdtemp(join(tmpdir(), "ramus-"));
  try {
    const files = [];
    for (const [number, [name, table]] of tables.entries()) {
      if (!/^[^/\\:.\p{Cc}]+$/u.test(name)) throw new InvalidInput(`${JSON.stringify(name)} cannot name a table here; load it alone, with a type`);
      if (!isData(table)) throw new InvalidInput(`${name} is not a table; give an array of objects, an Arrow table or a file's bytes`);
      // Each has a folder of its own, since a file system may not tell two names apart.
      await mkdir(join(folder, String(number)));
      const bytes = ArrayBuffer.isView(table) ? table : await arrowBytes(table);
      const file = join(folder, String(number), bytes ? name : `${name}.jsonl`);
      await writeFile(file, bytes ?? lines(table as Iterable<object>));
      files.push(file);
    }
    return await use(files, fields).catch((error: unknown) => {
      if (!(error instanceof RamusError)) throw error;
      // The caller knows each table by its name, and nothing of the folder.
      const named = (text: string) => tables.reduce((rest, _, number) => rest.replaceAll(join(folder, `${number}`, sep), ""), text);
      throw Object.assign(error, { message: named(error.message), stack: named(error.stack ?? ""), file: error.file && named(error.file) });
    });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function* lines(records: Iterable<object> | AsyncIterable<object>): AsyncGenerator<string> {
  let text = "";
  for await (const record of records) {
    text += `${jsonOf(record, false)}\n`;
    if (text.length > 1 << 20) {
      yield text;
      text = "";
    }
  }
  yield text;
}

interface Arrow {
  Table: new () => object;
  tableToIPC(table: object): Uint8Array;
}

/** Returns the IPC stream of an Arrow table, and nothing for any other. */
async function arrowBytes(table: object): Promise<Uint8Array | undefined> {
  if (!("schema" in table && "batches" in table)) return undefined;
  // The package has one build for require and one for import, and each knows only its own tables.
  const name = "apache-arrow";
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  for (const find of [() => import(name), async () => require(name)]) {
    const arrow = (await find().catch(() => undefined)) as Arrow | undefined;
    if (arrow && table instanceof arrow.Table) return arrow.tableToIPC(table);
  }
  throw new InvalidInput("cannot find the copy of apache-arrow that made the table; load the bytes of tableToIPC(table)");
}
