// Two agents each fork the graph and remember what they learn. Their work is merged, and then searched.

import { MergeConflicts, open } from "ramus";

const schema = `
node Service { name: String [key], tier: Int = 3 }
node Memory { agent: String, text: String }
edge about(memory: Memory, service: Service)
CREATE TEXT INDEX ON Memory(text)
SPAWN Service { name = "auth" }`;

const remember = `
SPAWN m: Memory { agent = $agent, text = $text }
LINK about(m, #service_auth)
SET #service_auth.tier = $tier`;

const findings = [
  { agent: "planner", text: "Logins are slow on Mondays.", tier: 2 },
  { agent: "scout", text: "The deploy failed because the auth token expired.", tier: 1 },
];

async function main(): Promise<void> {
  await using db = await open(":memory:");
  await db.query(schema);

  await Promise.all(
    findings.map(async (finding) => {
      const work = await db.createBranch(`agent/${finding.agent}`);
      await work.query(remember, finding, { author: finding.agent });
    }),
  );

  for (const { agent } of findings) {
    try {
      await db.merge(`agent/${agent}`);
    } catch (error) {
      if (!(error instanceof MergeConflicts)) throw error;
      // Both agents set the tier. The more urgent one wins.
      const urgent = error.conflicts.map((c) => [c.id, { value: Math.min(Number(c.ours), Number(c.theirs)) }] as const);
      await db.merge(`agent/${agent}`, { resolutions: Object.fromEntries(urgent) });
    }
  }

  for (const { entity } of (await db.search("Why did the deploy fail?", { type: "Memory" })).hits) {
    console.log(`${entity?.attrs.agent}: ${entity?.attrs.text}`);
  }
  for (const [name, tier] of await db.query("MATCH s: Service RETURN s.name, s.tier")) {
    console.log(`${name} is at tier ${tier}`);
  }
}

void main();
