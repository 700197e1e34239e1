import assert from "node:assert/strict";
import { test } from "node:test";
import neo4j, { type Node, type Path, type Relationship } from "neo4j-driver";
import { closing, connect, fork, readerToken } from "./server.js";

for (const scheme of ["bolt", "neo4j"]) {
  test(`writes and reads a graph by ${scheme}://`, () =>
    closing(connect(scheme), async (driver) => {
      const database = await fork(`js/${scheme}`);
      await driver.verifyConnectivity();
      const made = await driver.executeQuery("CREATE (:Person:Admin {name: $name})-[:KNOWS {since: 2020}]->(:Person {name: 'Bo'})", { name: "Al" }, { database });
      assert.equal(made.summary.queryType, "w");
      assert.equal(made.summary.database.name, database);
      const { nodesCreated, relationshipsCreated, labelsAdded, propertiesSet } = made.summary.counters.updates();
      assert.deepEqual([nodesCreated, relationshipsCreated, labelsAdded, propertiesSet], [2, 1, 3, 3]);

      const { records } = await driver.executeQuery("MATCH p = (b)<-[r:KNOWS]-(a:Admin) RETURN a, r, p", {}, { database, routing: "READ" });
      const [a, r, p]: [Node, Relationship, Path] = [records[0].get("a"), records[0].get("r"), records[0].get("p")];
      assert.deepEqual([a.labels, a.properties], [["Person", "Admin"], { name: "Al" }]);
      assert.deepEqual([r.type, r.properties, r.startNodeElementId], ["KNOWS", { since: 2020 }, a.elementId]);
      assert.deepEqual([p.start.properties.name, p.end.properties.name, p.segments[0].relationship.startNodeElementId], ["Bo", "Al", a.elementId]);
    }));
}

test("streams a result, and stops one that never ends", () =>
  closing(connect(), (driver) =>
    closing(driver.session({ fetchSize: 10 }), async (session) => {
      let seen = 0;
      for await (const record of session.run("UNWIND range(0, 99999) AS a UNWIND range(0, 99999) AS b RETURN b")) {
        assert.equal(record.get("b"), seen);
        if (++seen === 35) break;
      }
      assert.equal((await session.run("UNWIND range(1, 25) AS n RETURN n LIMIT $most", { most: 22 })).records.length, 22);
    })));

test("runs a transaction again when it loses a race", () =>
  closing(connect(), async (driver) => {
    const database = await fork("js/race");
    await driver.executeQuery("CREATE (:Counter {n: 0})", {}, { database });
    let attempts = 0;
    await closing(driver.session({ database }), async (session) => {
      await session.executeWrite(async (tx) => {
        const n: number = (await tx.run("MATCH (c:Counter) RETURN c.n AS n")).records[0].get("n");
        if (++attempts === 1) await driver.executeQuery("MATCH (c:Counter) SET c.n = c.n + 10", {}, { database });
        await tx.run("MATCH (c:Counter) SET c.n = $n", { n: neo4j.int(n + 1) });
      });
      assert.deepEqual(session.lastBookmarks(), [`${database}@4`]);
      const tx = session.beginTransaction();
      await tx.run("MATCH (c:Counter) DELETE c");
      await tx.rollback();
      assert.deepEqual([attempts, (await session.run("MATCH (c:Counter) RETURN c.n AS n")).records[0].get("n")], [2, 11]);
    });
  }));

test("gives a token its rights and no more", async () => {
  await closing(connect("bolt", "wrong"), (driver) => assert.rejects(driver.executeQuery("RETURN 1"), { code: "Neo.ClientError.Security.Unauthorized" }));
  await closing(connect("neo4j", readerToken), async (driver) => {
    assert.equal((await driver.executeQuery("RETURN 1 AS n")).records[0].get("n"), 1);
    for (const query of ["CREATE ()", "CALL ramus.branch('mine')"]) {
      await assert.rejects(driver.executeQuery(query), { code: "Neo.ClientError.Security.Forbidden" });
    }
  });
});

test("sends and receives times", () =>
  closing(connect(), async (driver) => {
    const at = new Date("2026-03-01T09:30:00.250Z");
    const { records } = await driver.executeQuery("RETURN $at + $wait AS later", { at: neo4j.types.DateTime.fromStandardDate(at), wait: new neo4j.types.Duration(0, 1, 60, 0) });
    assert.deepEqual(records[0].get("later").toStandardDate(), new Date("2026-03-02T09:31:00.250Z"));
  }));
