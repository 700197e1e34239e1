import assert from "node:assert/strict";
import { test } from "node:test";
import { Document } from "@langchain/core/documents";
import { Embeddings } from "@langchain/core/embeddings";
import { AIMessage, HumanMessage } from "@langchain/core/messages";
import { GraphDocument, Neo4jChatMessageHistory, Neo4jGraph, Neo4jVectorStore, Node, Relationship } from "@langchain/neo4j";
import { address, closing, fork, token } from "./server.js";

const login = { url: `bolt://${address}`, username: "neo4j", password: token };

/** Embeds a text as the number of times that it has each of a few words. */
class WordCounts extends Embeddings {
  async embedQuery(text: string): Promise<number[]> {
    return [0.01, ...["cat", "dog", "fish"].map((word) => text.split(word).length - 1)];
  }
  embedDocuments(texts: string[]): Promise<number[][]> {
    return Promise.all(texts.map((text) => this.embedQuery(text)));
  }
}

function curie(): GraphDocument {
  const [marie, prize] = [new Node({ id: "Marie", type: "Person", properties: { born: 1867 } }), new Node({ id: "Nobel", type: "Award" })];
  const won = new Relationship({ source: marie, target: prize, type: "has won", properties: { field: "physics" } });
  return new GraphDocument({ nodes: [marie, prize], relationships: [won], source: new Document({ pageContent: "Marie won the Nobel.", metadata: { page: 1 } }) });
}

for (const baseEntityLabel of [false, true]) {
  test(`Neo4jGraph adds documents ${baseEntityLabel ? "with" : "without"} a base label, and reads the schema`, async () => {
    const database = await fork(`graph/${baseEntityLabel}`);
    await closing(await Neo4jGraph.initialize({ ...login, database, enhancedSchema: baseEntityLabel }), async (graph) => {
      for (let run = 0; run < 2; run++) await graph.addGraphDocuments([curie()], { baseEntityLabel, includeSource: true });
      assert.deepEqual(await graph.query("MATCH (:Document)-[:MENTIONS]->(p:Person)-[w:HAS_WON]->(a:Award) RETURN p.id AS who, p.born AS born, w.field AS field, a.id AS what"), [
        { who: "Marie", born: 1867, field: "physics", what: "Nobel" },
      ]);
      await graph.refreshSchema();
      const { nodeProps, relProps, relationships } = graph.getStructuredSchema();
      assert.deepEqual(nodeProps.Person.map((p: unknown) => (p as { type: string }).type), ["FLOAT", "STRING"]);
      assert.deepEqual(Object.keys(relProps), ["HAS_WON"]);
      assert.deepEqual(relationships.map((r) => `${r.start} ${r.type} ${r.end}`).sort(), ["Document MENTIONS Award", "Document MENTIONS Person", "Person HAS_WON Award"]);
      assert.match(graph.getSchema(), baseEntityLabel ? /Available options: Marie/ : /Person \{born: FLOAT, id: STRING\}/);
    });
  });
}

const texts = ["a cat on a mat", "a dog in a fog", "a fish in a dish", "a cat and a dog"];

test("Neo4jVectorStore searches by vectors, with and without a filter", async () => {
  const config = { ...login, database: await fork("vectors/plain") };
  const metadata = texts.map((_, rank) => ({ rank }));
  await closing(await Neo4jVectorStore.fromTexts(texts, metadata, new WordCounts({}), config), async (store) => {
    const [[best, score], [next]] = await store.similaritySearchWithScore("cat", 2);
    assert.deepEqual([best.pageContent, best.metadata, next.pageContent], [texts[0], { rank: 0 }, texts[3]]);
    assert.ok(Math.abs(score - 1) < 1e-6, `the score is ${score}`);
    const filtered = await store.similaritySearch("cat", 1, { filter: { rank: { $gte: 1 } } });
    assert.deepEqual(filtered.map((d) => d.pageContent), [texts[3]]);
  });
  await closing(await Neo4jVectorStore.fromExistingIndex(new WordCounts({}), config), async (store) => {
    assert.equal((await store.similaritySearch("fish", 1))[0].pageContent, texts[2]);
  });
  await closing(await Neo4jVectorStore.fromTexts(["one dog"], {}, new WordCounts({}), { ...config, preDeleteCollection: true }), async (store) => {
    assert.deepEqual((await store.similaritySearch("cat", 5)).map((d) => d.pageContent), ["one dog"]);
  });
});

test("Neo4jVectorStore searches by words too, and embeds a graph that is there", async () => {
  const database = await fork("vectors/hybrid");
  await closing(await Neo4jVectorStore.fromTexts(texts, {}, new WordCounts({}), { ...login, database, searchType: "hybrid" }), async (store) => {
    const found = (await store.similaritySearch("fish and fog", 2)).map((d) => d.pageContent);
    assert.deepEqual(found.sort(), [texts[1], texts[2]].sort());
    await store.query("CREATE (:Pet {name: 'Rex', kind: 'dog'}), (:Pet:Wet {name: 'Nemo', kind: 'fish'})");
  });
  const config = { ...login, database, nodeLabel: "Pet", indexName: "pets", textNodeProperties: ["name", "kind"] };
  await closing(await Neo4jVectorStore.fromExistingGraph(new WordCounts({}), config), async (store) => {
    assert.equal((await store.similaritySearch("fish", 1))[0].pageContent, "\nname: Nemo\nkind: fish");
  });
});

// It has no option for a database, so it writes to main.
test("Neo4jChatMessageHistory keeps a conversation", async () => {
  await closing(await Neo4jChatMessageHistory.initialize({ ...login, sessionId: "one" }), async (history) => {
    await history.addMessage(new HumanMessage("hello"));
    await history.addMessage(new AIMessage("hello to you"));
    assert.deepEqual((await history.getMessages()).map((m) => m.content), ["hello", "hello to you"]);
    await history.clear();
    assert.deepEqual(await history.getMessages(), []);
  });
});
