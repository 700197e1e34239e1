// Cancelling, and what happens when a process or a connection goes.

import assert from "node:assert/strict";
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import * as ramus from "ramus";
import { add, both, collect, endlessWrite, flood, serve, service, temporary } from "./fixture.js";

const node = async (args: string[], cwd?: string) => (await promisify(execFile)(process.execPath, args, { cwd, timeout: 120_000 })).stdout;
const main = require.resolve("ramus");

test("the example runs", async () => {
  const output = await node([join(__dirname, "../examples/agents.js")]);
  assert.equal(output, "scout: The deploy failed because the auth token expired.\nauth is at tier 1\n");
});

test("the docs run, as an ES module", async (t) => {
  const [, code] = /```ts\n(.*?)```/s.exec(readFileSync(process.env.RAMUS_DOCS ?? "../../docs/clients.md", "utf8"))!;
  const script = `${code.replace('"ramus"', JSON.stringify(pathToFileURL(main)))} console.log(ramus.NotFound.name)`;
  assert.equal(await node(["--input-type=module", "-e", script], temporary(t)), "NotFound\n");
});

both("a timeout and a signal stop the work", async (db) => {
  await db.query(service);
  await assert.rejects(db.query(endlessWrite, {}, { timeout: 30 }), ramus.Timeout);
  await assert.rejects(db.query(endlessWrite, {}, { signal: AbortSignal.timeout(30) }), ramus.Timeout);
  await assert.rejects(db.query(endlessWrite, {}, { signal: AbortSignal.abort() }), ramus.Canceled);
  const control = new AbortController();
  setTimeout(() => control.abort("enough"), 30);
  await assert.rejects(collect(db.watch({ signal: control.signal })), { code: "Canceled", cause: "enough" });
  assert.equal((await db.query("SPAWN Service { name = 'a' }")).version, 2);
  const running = assert.rejects(db.query(endlessWrite), ramus.Canceled);
  await db.me();
  await db.close();
  await running;
  await assert.rejects(db.query("RETURN 1"), { code: "Unavailable", message: "the store is closed" });
});

test("a forgotten store does not keep Node running, and its child ends with a killed parent", async () => {
  const start = `require(${JSON.stringify(main)}).open(":memory:").then(async (db) => { await db.query(${JSON.stringify(service)});`;
  assert.equal(await node(["-e", `${start} console.log("done") })`]), "done\n");
  const parent = spawn(process.execPath, ["-e", `${start} db.query(${JSON.stringify(endlessWrite)}); await db.me(); console.log() })`]);
  await once(parent.stdout, "data");
  parent.kill("SIGKILL");
  // The child shares its parent's standard error, which therefore ends only when both have gone.
  assert.deepEqual(await collect(parent.stderr), []);
});

test("a child that dies is replaced", async (t) => {
  const folder = temporary(t);
  await assert.rejects(ramus.open(join(folder, "missing")), ramus.NotFound);
  await using db = await ramus.open(folder, { create: true });
  await using other = await ramus.open(folder);
  await other.query(service);
  const rows = db.stream(flood)[Symbol.asyncIterator]();
  await rows.next();
  (db as unknown as { _store: { transport: { child: { process: ChildProcess } } } })._store.transport.child.process.kill("SIGKILL");
  await assert.rejects(collect(rows), { code: "Unavailable", message: /process has ended/ });
  await other.query("SPAWN Service { name = 'a' }");
  assert.deepEqual((await Promise.all([db.stats(), db.stats()])).map((stats) => stats.nodes), [1, 1]);
});

test("a missing program is named", async (t) => {
  const binary = process.env.RAMUS_BINARY;
  t.after(() => (process.env.RAMUS_BINARY = binary));
  process.env.RAMUS_BINARY = join(temporary(t), "nothing");
  await assert.rejects(ramus.open(":memory:"), { code: "Unavailable", message: /cannot run .*nothing/ });
});

test("tokens and limits", async (t) => {
  const folder = temporary(t);
  await using owner = await ramus.open(folder, { create: true });
  const { token } = await owner.createToken("scout", { write: "agent/*", expires: new Date(2200, 0) });
  const url = await serve(t, folder, "--max-body", "10000");
  await assert.rejects(ramus.connect(url, { token: "wrong" }), ramus.Forbidden);
  await using db = await ramus.connect(url, { token });
  assert.deepEqual((await db.me()).expires, new Date(2200, 0));
  await assert.rejects(db.query(service), ramus.Forbidden);
  await assert.rejects(db.query("RETURN $v", { v: "x".repeat(100_000) }), ramus.LimitExceeded);
  await assert.rejects(db.export("out"), /through a server/);
});

test("a write whose reply is lost commits once", async (t) => {
  const port = Number(new URL(await serve(t)).port);
  // The proxy hangs up, in place of replying, at the next request which has each of these.
  const lose: string[] = [];
  const proxy = createServer((client) => {
    const server = connect(port, "127.0.0.1");
    let sent = "";
    for (const [one, other] of [[client, server], [server, client]]) one.on("error", () => {}).on("close", () => other.destroy());
    client.on("data", (data) => (sent += data)).pipe(server);
    server.on("data", (data) => {
      if (lose.length > 0 && sent.includes(lose[0])) return void (lose.shift(), client.destroy());
      sent = "";
      client.write(data);
    });
  }).listen(0, "127.0.0.1");
  t.after(() => proxy.close());
  await once(proxy, "listening");
  await using db = await ramus.connect(`http://127.0.0.1:${(proxy.address() as AddressInfo).port}`);
  await db.query(`${service} SPAWN Service { name = 'n', tier = 0 }`);
  lose.push("/v1/query", "/v1/query", "/commit", "/v1/load");
  assert.deepEqual((await db.query(`${add} RETURN #service_n.tier`)).rows, [[1]]);
  await db.transaction((tx) => tx.query(add));
  assert.equal((await db.load([{ name: "m" }], { type: "Service", mode: "insert" })).rows, 1);
  assert.equal(lose.length, 0);
  // A statement in a transaction is not sent again, so the transaction cannot commit.
  lose.push("/query");
  await assert.rejects(db.transaction((tx) => assert.rejects(tx.query(add), ramus.Unavailable)), ramus.TransactionState);
  assert.deepEqual((await db.query("RETURN #service_n.tier")).rows, [[2]]);
});
