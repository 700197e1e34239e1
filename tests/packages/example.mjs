// What a new user does first, with the installed npm package.

import assert from "node:assert/strict";
import * as ramus from "ramus";

const db = await ramus.open("graph.ramus", { create: true });
await db.query("node Service { name: String [key], tier: Int = 3 }");
const work = await db.createBranch("agent/7");
await work.transaction((tx) => tx.query("SPAWN Service { name = $name }", { name: "auth" }));
await db.merge("agent/7");
assert.deepEqual((await db.query("MATCH s: Service RETURN s.name")).rows, [["auth"]]);
assert.deepEqual((await db.at("main~1").query("MATCH (s:Service) RETURN count(s)")).rows, [[0]]);

await work.query("SET #service_auth.tier = 2");
await db.query("SET #service_auth.tier = 1");
try {
  await db.merge("agent/7");
} catch (error) {
  if (!(error instanceof ramus.MergeConflicts)) throw error;
  await db.merge("agent/7", { resolutions: Object.fromEntries(error.conflicts.map((c) => [c.id, "theirs"])) });
}
assert.deepEqual((await db.query("MATCH s: Service RETURN s.tier")).rows, [[2]]);
await db.close();
