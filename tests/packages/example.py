"""What a new user does first, with the installed wheel."""

import ramus

with ramus.open("graph.ramus", create=True) as db:
    db.query("node Service { name: String [key], tier: Int = 3 }")
    work = db.create_branch("agent/7")
    with work.transaction() as tx:
        tx.query("SPAWN Service { name = $name }", {"name": "auth"})
    db.merge("agent/7")
    assert db.query("MATCH s: Service RETURN s.name").rows == [("auth",)]
    assert db.at("main~1").query("MATCH (s:Service) RETURN count(s)").rows == [(0,)]

    work.query("SET #service_auth.tier = 2")
    db.query("SET #service_auth.tier = 1")
    try:
        db.merge("agent/7")
    except ramus.MergeConflicts as error:
        db.merge("agent/7", resolutions={c.id: "theirs" for c in error.conflicts})
    assert db.query("MATCH s: Service RETURN s.tier").rows == [(2,)]
