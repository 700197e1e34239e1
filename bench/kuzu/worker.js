// The benchmark's worker for Kuzu. internal/worker describes the protocol.
"use strict";

const path = require("node:path");
const readline = require("node:readline");
const kuzu = require("kuzu");

const statements = {
  lookup: "MATCH (p:Person {id: $id}) RETURN p.name, p.age, p.city, p.score",
  hop1: "MATCH (a:Person {id: $id})-[:Knows]->(b:Person) RETURN b.name",
  hop2: "MATCH (a:Person {id: $id})-[:Knows*2..2]->(c:Person) RETURN count(DISTINCT id(c))",
  hop3: "MATCH (a:Person {id: $id})-[:Knows*3..3]->(d:Person) RETURN count(DISTINCT id(d))",
  count: "MATCH (p:Person) WHERE p.age > $age AND p.score < $score RETURN count(*)",
  group: "MATCH (p:Person) RETURN p.city, count(*), avg(p.score)",
  join: "MATCH (a:Person)-[:Knows]->(b:Person) WHERE a.age < $young AND b.age > $old RETURN count(*)",
  "words-top": "CALL QUERY_FTS_INDEX('Doc', 'words', $words, top := 10) RETURN node.path, score",
  "words-all": "CALL QUERY_FTS_INDEX('Doc', 'words', $words) RETURN node.path",
  "vectors-top": "CALL QUERY_VECTOR_INDEX('Item', 'near', $vector, 10, efs := EFFORT) RETURN node.id",
  "vectors-filtered": "CALL QUERY_VECTOR_INDEX('Bucket', 'near', $vector, 10, efs := EFFORT) RETURN node.id",
  "vectors-filtered-scan": `MATCH (i:Item) WHERE i.bucket = 7
    RETURN i.id ORDER BY array_cosine_similarity(i.embedding, CAST($vector AS FLOAT[384])) DESC LIMIT 10`,
  update: "MATCH (p:Person {id: $id}) SET p.score = $score",
  insert: `MATCH (a:Person {id: $a}), (b:Person {id: $b})
    CREATE (a)<-[:Knows {since: $since}]-(:Person {id: $id, name: $name, age: $age, city: $city, score: $score})-[:Knows {since: $since}]->(b)`,
};

let database, connection;
let projected = false;
const prepared = new Map();

// An algorithm runs on a projection, which only names the tables.
function algorithm(text) {
  return () => {
    connection.querySync("CALL project_graph('G', ['Person'], ['Knows'])").close();
    const result = connection.querySync(text);
    const rows = result.getAllSync();
    result.close();
    connection.querySync("CALL drop_projected_graph('G')").close();
    return rows;
  };
}

const actions = {
  pagerank: algorithm("CALL page_rank('G') RETURN node.id ORDER BY rank DESC LIMIT 10"),
  components: algorithm("CALL weakly_connected_components('G') RETURN count(DISTINCT group_id)"),
  louvain: algorithm("CALL louvain('G') RETURN count(louvain_id)"),
  open({ dir }) {
    database = new kuzu.Database(path.join(dir, "graph.kuzu"));
    connection = new kuzu.Connection(database);
    connection.initSync();
  },
  load({ keys, person, knows }) {
    for (const text of [
      `CREATE NODE TABLE Person (id ${keys === "text" ? "STRING" : "INT64"} PRIMARY KEY, name STRING, age INT64, city STRING, score DOUBLE)`,
      "CREATE REL TABLE Knows (FROM Person TO Person, since INT64)",
      `COPY Person FROM ${JSON.stringify(person)} (header = true, auto_detect = false)`,
      `COPY Knows FROM ${JSON.stringify(knows)} (header = true, auto_detect = false)`,
    ]) {
      connection.querySync(text).close();
    }
  },
  "words-load"({ file }) {
    connection.querySync("CREATE NODE TABLE Doc (path STRING PRIMARY KEY, body STRING)").close();
    connection.querySync(`COPY Doc FROM ${JSON.stringify(file)} (header = true, auto_detect = false)`).close();
  },
  "words-build"() {
    connection.querySync("CALL CREATE_FTS_INDEX('Doc', 'words', ['body'], stemmer := 'porter')").close();
  },
  "vectors-load"({ stem }) {
    const files = ["-id", "-bucket", ""].map((part) => JSON.stringify(`${stem}${part}.npy`));
    connection.querySync("CREATE NODE TABLE Item (id INT64 PRIMARY KEY, bucket INT64, embedding FLOAT[384])").close();
    connection.querySync(`COPY Item FROM (${files.join(", ")}) BY COLUMN`).close();
  },
  "vectors-build"() {
    connection.querySync("CALL CREATE_VECTOR_INDEX('Item', 'near', 'embedding', metric := 'cosine')").close();
  },
  close() {
    connection.closeSync();
    database.closeSync();
  },
};

function bind(op, args) {
  if (op in actions) return () => actions[op](args) ?? [];
  let text = statements[op];
  if (op === "query") ({ text, ...args } = args);
  if (!text) throw new Error("unknown operation");
  if (op.startsWith("vectors-")) {
    if (op === "vectors-filtered" && !projected) {
      connection.querySync("CALL project_graph('Bucket', {'Item': 'n.bucket = 7'}, [])").close();
      projected = true;
    }
    text = text.replace("EFFORT", args.effort);
    args = { vector: Array.from(new Float32Array(new Uint8Array(Buffer.from(args.vector, "base64")).buffer)) };
  }
  if (!prepared.has(text)) prepared.set(text, connection.prepareSync(text));
  const statement = prepared.get(text);
  return () => {
    const result = connection.executeSync(statement, args ?? {});
    const rows = result.getAllSync();
    result.close();
    return rows;
  };
}

// A sum of integers is a BigInt, which JSON does not take.
const plain = (value) => (typeof value === "bigint" ? Number(value) : value);

function run({ op, calls: argsOfCalls, limit, repeat, answers: wantAnswers }) {
  const began = process.hrtime.bigint();
  const calls = argsOfCalls.map((args) => bind(op, args));
  const binding = Number(process.hrtime.bigint() - began) / 1e9;
  const totals = calls.map(() => 0);
  const answers = [];
  let spent = 0;
  let passes = 0;
  for (; passes === 0 || (0 < spent && spent < repeat); passes++) {
    for (let i = 0; i < calls.length; i++) {
      const start = process.hrtime.bigint();
      const rows = calls[i]();
      const took = Number(process.hrtime.bigint() - start);
      totals[i] += took;
      spent += took;
      if (passes === 0 && wantAnswers) answers.push(rows.map((row) => Object.values(row).map(plain)));
      if (passes === 0 && limit > 0 && spent > limit) calls.length = totals.length = i + 1;
    }
  }
  return { seconds: totals.map((total) => total / passes / 1e9), binding, answers };
}

function respond(line) {
  try {
    return run(JSON.parse(line));
  } catch (error) {
    return { error: error.message };
  }
}

if (process.argv.length === 5) {
  const [dir, op, args] = process.argv.slice(2);
  actions.open({ dir });
  const rows = bind(op, JSON.parse(args))().map(Object.values);
  actions.close();
  console.log(JSON.stringify({ rows }));
} else {
  readline.createInterface({ input: process.stdin }).on("line", (line) => console.log(JSON.stringify(respond(line))));
}
