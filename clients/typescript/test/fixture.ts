// Most tests run twice: through open, and through connect. RAMUS_BINARY names the program.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import * as ramus from "ramus";

export const service = "node Service { name: String [key], tier: Int = 3 }";
export const add = "SET #service_n.tier = #service_n.tier + 1";
/** It holds main's lock until it is canceled, so a later write shows that it was. */
export const endlessWrite = `SPAWN Service { name = 'never' };
  FOR a IN range(1, 20000) FOR b IN range(1, 20000) FOR c IN range(1, 20000) RETURN SUM(a % 3 + b % 5 + c % 7)`;
/** Rows without end. */
export const flood = "FOR a IN range(1, 20000) FOR b IN range(1, 20000) RETURN a, b";

export function temporary(t: TestContext): string {
  const folder = mkdtempSync(join(tmpdir(), "ramus-test-"));
  t.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Runs a server on loopback, and returns its URL. */
export async function serve(t: TestContext, location = ":memory:", ...flags: string[]): Promise<string> {
  const server = spawn(process.env.RAMUS_BINARY!, ["serve", "--db", location, "--listen", "127.0.0.1:0", "--json", "--quiet", ...flags]);
  t.after(() => server.kill("SIGKILL"));
  const [line] = await once(server.stdout, "data");
  return JSON.parse(String(line)).url;
}

export function both(name: string, body: (db: ramus.Database, t: TestContext) => Promise<void>): void {
  for (const way of ["open", "connect"]) {
    test(`${name}, through ${way}`, { timeout: 120_000 }, async (t) => {
      await using db = await (way === "open" ? ramus.open(":memory:") : ramus.connect(await serve(t)));
      await body(db, t);
    });
  }
}

export async function collect<T>(items: AsyncIterable<T>, most = Infinity): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) if (all.push(item) >= most) break;
  return all;
}
