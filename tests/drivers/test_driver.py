"""Neo4j's Python driver against a running server. tests/drivers/run starts both."""

import asyncio
import os
import unittest
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from typing import LiteralString

import neo4j
from neo4j.exceptions import AuthError, ClientError, ConstraintError, CypherSyntaxError

ADDRESS = os.environ["BOLT_ADDRESS"]
AUTH = ("neo4j", os.environ["BOLT_TOKEN"])


class DriverTest(unittest.TestCase):
    def setUp(self) -> None:
        self.driver = neo4j.GraphDatabase.driver(f"neo4j://{ADDRESS}", auth=AUTH, initial_retry_delay=0.01)
        self.addCleanup(self.driver.close)
        self.branch = "py/" + self.id().rpartition(".")[2]
        self.driver.execute_query("CALL ramus.branch($name, 'main@1')", name=self.branch)

    def rows(self, query: LiteralString, on: str = "", **params: object) -> list[list[object]]:
        records, _, _ = self.driver.execute_query(query, params, database_=on or self.branch)
        return [record.values() for record in records]

    def test_values_come_back(self) -> None:
        at = datetime(2026, 3, 1, 9, 30, 0, 250, tzinfo=UTC)
        values = {"n": 2**62, "f": 0.1, "s": "é😀", "b": b"\x00\xff", "l": [1.5, 2.5], "at": at, "wait": timedelta(days=1, seconds=2)}
        (record,), summary, _ = self.driver.execute_query("CREATE (n:T $values) RETURN n", values=values, database_=self.branch)
        self.assertEqual((summary.query_type, summary.counters.properties_set), ("rw", 7))
        got = dict(record["n"])
        self.assertEqual(got.pop("at").to_native(), values.pop("at"))
        self.assertEqual(got, values | {"wait": neo4j.time.Duration(days=1, seconds=2)})

    def test_branches_merge(self) -> None:
        self.rows("CREATE CONSTRAINT FOR (p:Person) REQUIRE p.name IS UNIQUE")
        for side, job in (("a", "Cook"), ("b", "Poet")):
            self.rows("CALL ramus.branch($name)", name=f"{self.branch}-{side}")
            self.rows(
                "MERGE (p:Person {name: 'Al'}) MERGE (q:Person {name: 'Bo'}) MERGE (p)-[:KNOWS]->(q) SET p:$($job), p[$side] = true",
                on=f"{self.branch}-{side}", job=job, side=side,
            )
        self.assertEqual(self.rows("CALL ramus.diff('HEAD', $to) YIELD op RETURN op, count(*)", to=f"{self.branch}-a"), [["added", 3]])
        for side in "ab":
            self.rows("CALL ramus.merge($source)", source=f"{self.branch}-{side}")
        self.assertEqual(
            self.rows("MATCH (p:Person)-[:KNOWS]->() RETURN labels(p), properties(p)"),
            [[["Person", "Cook", "Poet"], {"name": "Al", "a": True, "b": True}]],
        )

    def test_racing_writers_are_retried(self) -> None:
        self.rows("CREATE CONSTRAINT FOR (c:Counter) REQUIRE c.name IS UNIQUE")
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda _: self.rows("MERGE (c:Counter {name: 'hits'}) SET c.n = coalesce(c.n, 0) + 1"), range(20)))
        self.assertEqual(self.rows("MATCH (c:Counter) RETURN c.n"), [[20]])

    def test_results_interleave(self) -> None:
        with self.driver.session(database=self.branch, fetch_size=2) as session, session.begin_transaction() as tx:
            for record in tx.run("UNWIND range(1, 5) AS n RETURN n"):
                tx.run("CREATE (:N {n: $n})", n=record["n"])
        self.assertEqual(self.rows("MATCH (n:N) RETURN sum(n.n)"), [[15]])

    def test_errors_have_their_classes(self) -> None:
        self.rows("CREATE CONSTRAINT FOR (n:N) REQUIRE n.k IS UNIQUE")
        self.assertRaises(ConstraintError, self.rows, "CREATE (:N {k: 1}), (:N {k: 1})")
        self.assertRaises(CypherSyntaxError, self.rows, "MATCH (n RETURN n")
        with self.assertRaises(ClientError) as caught:
            self.rows("RETURN 1", on="nowhere")
        self.assertEqual(caught.exception.code, "Neo.ClientError.Database.DatabaseNotFound")
        with neo4j.GraphDatabase.driver(f"bolt://{ADDRESS}", auth=("neo4j", "wrong")) as stranger:
            self.assertRaises(AuthError, stranger.verify_connectivity)
        with self.driver.session(auth=neo4j.bearer_auth(os.environ["BOLT_READER"])) as session:
            self.assertRaises(ClientError, session.run, "CREATE ()")

    def test_explain_tells_reads_from_writes(self) -> None:
        async def query_type(query: LiteralString) -> str | None:
            async with neo4j.AsyncGraphDatabase.driver(f"bolt://{ADDRESS}", auth=AUTH) as driver:
                _, summary, _ = await driver.execute_query("EXPLAIN " + query, database_=self.branch)
                return summary.query_type

        self.assertEqual(asyncio.run(query_type("MATCH (n {k: $k}) RETURN n")), "r")
        self.assertEqual(asyncio.run(query_type("MERGE (n:N {k: $k}) RETURN n")), "rw")
        self.assertEqual(self.rows("MATCH (n) RETURN count(n)"), [[0]])
