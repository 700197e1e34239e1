"""Two agents each fork the graph and remember what they learn. Their work is merged, and then searched."""

import ramus

SCHEMA = """
node Service { name: String [key], tier: Int = 3 }
node Memory { agent: String, text: String }
edge about(memory: Memory, service: Service)
CREATE TEXT INDEX ON Memory(text)
SPAWN Service { name = "auth" }
"""

REMEMBER = """
SPAWN m: Memory { agent = $agent, text = $text }
LINK about(m, #service_auth)
SET #service_auth.tier = $tier
"""

FINDINGS = [
    ("planner", "Logins are slow on Mondays.", 2),
    ("scout", "The deploy failed because the auth token expired.", 1),
]

with ramus.open(":memory:") as db:
    db.query(SCHEMA)

    for agent, text, tier in FINDINGS:
        work = db.create_branch(f"agent/{agent}")
        work.query(REMEMBER, {"agent": agent, "text": text, "tier": tier}, author=agent)

    for agent, *_ in FINDINGS:
        try:
            db.merge(f"agent/{agent}")
        except ramus.MergeConflicts as error:
            # Both agents set the tier. The more urgent one wins.
            db.merge(f"agent/{agent}", resolutions={c.id: {"value": min(c.ours, c.theirs)} for c in error.conflicts})

    for hit in db.search("Why did the deploy fail?", type="Memory").hits:
        assert hit.entity
        print(f"{hit.entity['agent']}: {hit.entity['text']}")
    for name, tier in db.query("MATCH s: Service RETURN s.name, s.tier"):
        print(f"{name} is at tier {tier}")
