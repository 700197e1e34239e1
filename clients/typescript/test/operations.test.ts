import assert from "node:assert/strict";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, relative } from "node:path";
import { test } from "node:test";
import * as ramus from "ramus";
import { add, both, collect, flood, service, temporary } from "./fixture.js";

const names = async (place: ramus.Branch | ramus.Snapshot) => (await place.query("MATCH s: Service RETURN s.name ORDER BY s.name")).rows.flat();
const moment = ramus.timeOf(-14182939876544n);

both("values come back as they went", async (db) => {
  const values: ramus.Value[] = [
    ...[null, true, false, 0, -7, 2 ** 53 - 1, 2n ** 53n, -(2n ** 63n), 2n ** 63n - 1n, 0.5, 2 ** 60, 1e300, Infinity, -Infinity, NaN],
    ...["", '\ufeff\x00\u2028 e\u0301 😀 {"$int": "1"}', new Uint8Array([0, 255]), moment, new ramus.Duration(-259199999999n)],
    ...[[], [1, null, [moment]], {}, { $int: "1" }, { $map: { $time: moment } }, { $a: 1, $b: 2 }, JSON.parse('{"__proto__": {"a": 1}}')],
  ];
  // One row goes as JSON, and 300 as columns.
  for (const v of values) {
    assert.deepEqual((await db.query("RETURN $v?", { v })).rows, [[v]]);
    const vs = Array.from({ length: 300 }, (_, i) => (i % 3 === 1 ? null : v));
    assert.deepEqual((await db.query("FOR v IN $vs RETURN v", { vs })).rows.map(([item]) => item), vs);
  }
  const [[time, map]] = await db.query("RETURN $t, $m", { t: moment, m: new Map([["a", new Set([1n])]]) });
  assert.deepEqual([ramus.microsecondsOf(time as Date), map], [-14182939876544n, { a: [1] }]);
  const cycle: unknown[] = [];
  cycle.push(cycle);
  const bad = [[2n ** 63n, "InvalidInput"], ["\ud800", "InvalidInput"], [new Date(NaN), "InvalidInput"], [/a/, "TypeMismatch"], [cycle, "LimitExceeded"]];
  for (const [v, code] of bad) await assert.rejects(db.query("RETURN $v", { v }), { code, message: /^parameter \$v/ });
});

both("nodes, edges, paths and vectors", async (db) => {
  await db.query("node P { id: Int [key], v: Vector(2)? } edge knows(a: P, b: P)");
  const v = new Float32Array([9, 0.1, 2]).subarray(1);
  await db.query("FOR id IN range(1, 200) SPAWN P { id = id, v = $v }; LINK knows(#p_1, #p_2)", { v });
  const [[node, edge]] = await db.query("MATCH a: P, knows(a, _) AS k RETURN a, k");
  assert.deepEqual(node, new ramus.Node("p_1", "P", { id: 1, v }));
  assert.deepEqual(edge instanceof ramus.Edge && edge.targets, ["p_1", "p_2"]);
  assert.deepEqual((await db.query("MATCH a: P WHERE a = $node RETURN a.id AS id", { node })).toObjects(), [{ id: 1 }]);
  assert.deepEqual((await db.query("MATCH a: P RETURN a.v")).rows[199], [v]);
  const [[path]] = await db.query("MATCH p = (:P)-[:knows]->(:P) RETURN p");
  assert.deepEqual(path instanceof ramus.Path && path.edges, [edge]);
});

both("conflicts and errors", async (db) => {
  await db.query("node Job { name: String [key], due: Timestamp? } SPAWN Job { name = 'a' }");
  const work = await db.createBranch("work");
  await db.query("SET #job_a.due = $t", { t: new Date(1) });
  await work.query("SET #job_a.due = $t", { t: new Date(2) });
  const error: unknown = await db.merge("work").catch((error: unknown) => error);
  assert.ok(error instanceof ramus.MergeConflicts && error instanceof ramus.RamusError);
  assert.deepEqual(error.conflicts.map((c) => [c.ours, c.theirs]), [[new Date(1), new Date(2)]]);
  await db.merge("work", { resolutions: { [error.conflicts[0].id]: { value: moment } } });
  assert.deepEqual((await db.query("RETURN #job_a.due")).rows, [[moment]]);
  await assert.rejects(db.query("MATCH j: Job\nRETURN j.dew"), { name: "UnknownName", line: 2, message: /^2:\d+: / });
  await assert.rejects(db.query("KILL #job_a", {}, { expect: 0 }), { expected: 0, actual: 3, retryable: true });
  await assert.rejects(db.query("KILL #job_a", {}, { brnach: "work" } as ramus.QueryOptions), ramus.InvalidInput);
  await assert.rejects(db.at("nowhere").query("RETURN 1"), ramus.NotFound);
});

both("history", async (db) => {
  await db.query(`${service} SPAWN Service { name = 'auth' }`, {}, { author: "ada" });
  const [before, feed] = [db.at("main"), db.watch()];
  await db.query("SPAWN Service { name = 'mail' }");
  assert.deepEqual([await names(before), (await before.version()).version], [["auth"], 1]);
  assert.deepEqual((await collect(feed, 1))[0].rows[0].after, new ramus.Node("service_mail", "Service", { name: "mail", tier: 3 }));
  const work = await db.createBranch("work", "main~1");
  await work.query("SET #service_auth.tier = 1");
  assert.deepEqual(await work.diff(), await db.diff("work", { types: "Service" }));
  assert.equal((await db.diff("main", "work")).total, 2);
  const log = await db.log("main", { by: "ada", since: ramus.Duration.fromMilliseconds(3.6e6), until: new Date(2200, 0) });
  assert.deepEqual(log.map((v) => [v.version, v.time instanceof Date]), [[1, true]]);
  assert.equal(await db.deleteBranch("work", { force: true }), undefined);
  assert.deepEqual((await db.branches()).map((b) => b.name), ["main"]);
  await db.query("query echo($d: Duration) { RETURN $d }");
  assert.deepEqual((await db.run("echo", { d: new ramus.Duration(1n) })).rows, [[new ramus.Duration(1n)]]);
});

both("transactions", async (db) => {
  await db.query(`${service} SPAWN Service { name = 'n', tier = 0 }`);
  await Promise.all(Array.from({ length: 5 }, () => db.update((tx) => tx.query(add))));
  const shift = "SET #service_n.tier = #service_n.tier * 10 + $n";
  await db.transaction((tx) => Promise.all([0, 1, 2, 3].map((n) => tx.query(shift, { n }))), { message: "in order" });
  const throwing = db.transaction(async (tx) => {
    await tx.query(add);
    throw new RangeError("mine");
  });
  await assert.rejects(throwing, RangeError);
  const swallowing = db.transaction(async (tx) => {
    await tx.query(add);
    await assert.rejects(tx.query(shift, { n: Symbol() }), ramus.TypeMismatch);
  });
  await assert.rejects(swallowing, ramus.TransactionState);
  {
    await using tx = await db.begin();
    await tx.query(add);
  }
  assert.deepEqual((await db.query("RETURN #service_n.tier")).rows, [[50123]]);
  assert.deepEqual([(await db.log())[0].message, (await db.branches({ hidden: true })).length], ["in order", 1]);
  const twice = [await db.query(add, {}, { idempotencyKey: "k" }), await db.query(add, {}, { idempotencyKey: "k" })];
  assert.deepEqual(twice.map((r) => [r.version, r.replayed]), [[8, false], [8, true]]);
});

both("streams and concurrent calls", async (db) => {
  assert.deepEqual((await collect(db.stream(flood), 30000)).at(-1), [2, 10000]);
  for (const count of [0, 5, 128, 40000]) {
    const rows = db.stream("FOR n IN range(1, $count) RETURN n", { count });
    assert.deepEqual([(await collect(rows)).length, rows.result?.columns], [count, ["n"]]);
  }
  await assert.rejects(collect(db.stream("FOR n IN range(1, 1000) RETURN 1 % (900 - n)")), /zero/);
  const texts = Array.from({ length: 100 }, (_, n) => "é".repeat(500 * n));
  assert.deepEqual(await Promise.all(texts.map(async (text) => (await db.query("RETURN $text", { text })).rows[0][0])), texts);
});

both("load", async (db, t) => {
  // Reading the package's types would take longer than all the tests.
  const name = "apache-arrow";
  const arrow = await import(name);
  const loaded = await db.load({ Person: [{ id: 0, born: moment }, { id: 2n ** 60n }], knows: [{ from: 0, to: 2n ** 60n }] });
  assert.deepEqual([loaded.rows, (await db.log())[0].message], [3, "load Person, knows"]);
  assert.equal(ramus.microsecondsOf((await db.query("RETURN #person_0.born")).rows[0][0] as Date), ramus.microsecondsOf(moment));
  await db.load(arrow.tableFromArrays({ id: new BigInt64Array([1n, 2n]) }), { type: "Person" });
  await db.load({ Person: arrow.tableToIPC(arrow.tableFromArrays({ id: new BigInt64Array([3n]) })) });
  await db.load(Buffer.from("id,born\n4,\n"), { type: "Person" });
  const folder = join(temporary(t), "é (d)");
  mkdirSync(folder);
  writeFileSync(join(folder, "Person.csv"), "id,born\n5,\nsix,\n");
  await assert.rejects(db.load(folder), /Person.csv:3/);
  assert.match((await db.load([join(folder, "Person.csv")], { keepRejects: true })).rejects, /six/);
  await assert.rejects(db.load(join(folder, "missing.csv")), ramus.NotFound);
  await assert.rejects(db.load([{ id: 7 }]), ramus.InvalidInput);
  await assert.rejects(db.load({ Person: [{ id: "x" }] }), { file: "Person.jsonl", message: /^Person.jsonl:1: / });
  assert.match((await db.load({ M: [{ id: 1, f: -Infinity }] })).schema, /f: Float\?/);
  assert.deepEqual((await db.query("MATCH p: Person RETURN p.id ORDER BY p.id")).rows.flat(), [0, 1, 2, 3, 4, 5, 2n ** 60n]);
});

test("a missing name is not main", async () => {
  await using db = await ramus.open(":memory:");
  for (const name of ["", undefined]) assert.throws(() => db.branch(name as string), { code: "InvalidInput", message: /the branch's name is/ });
  for (const ref of ["", undefined]) assert.throws(() => db.at(ref as string), { code: "InvalidInput", message: /the ref is/ });
});

test("a leading ~/ is the home folder", async (t) => {
  const folder = join(temporary(t), "memory");
  const db = await ramus.open(`~/${relative(homedir(), folder)}`, { create: true });
  await db.close();
  assert.ok(existsSync(join(folder, "FORMAT")));
});
