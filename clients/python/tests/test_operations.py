import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest
from conftest import SERVICE

import ramus

ROOT = Path(__file__).parents[3]


def names(place: ramus.Branch | ramus.Snapshot) -> list[str]:
    return [name for (name,) in place.query("MATCH s: Service RETURN s.name ORDER BY s.name")]


def run_python(code: str, folder: Path) -> str:
    environment = {**os.environ, "PYTHONPATH": str(Path(ramus.__file__).parents[1])}
    command = [sys.executable, "-W", "error", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_the_example_runs(tmp_path: Path) -> None:
    output = run_python((ROOT / "clients/python/examples/agents.py").read_text("utf-8"), tmp_path)
    assert output == "scout: The deploy failed because the auth token expired.\nauth is at tier 1\n"


def test_the_docs_run(tmp_path: Path) -> None:
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/clients.md").read_text("utf-8"), re.DOTALL)
    assert len(blocks) > 1
    run_python("\n".join(blocks), tmp_path)


def test_conflicts_are_listed_and_resolved(db: ramus.Database) -> None:
    db.query("node Job { name: String [key], due: Timestamp? } SPAWN Job { name = 'a' }")
    work = db.create_branch("agent/7")
    ours, theirs, chosen = (datetime(2026, 3, day, tzinfo=timezone.utc) for day in (1, 2, 3))
    db.query("SET #job_a.due = $t", {"t": ours})
    work.query("SET #job_a.due = $t", {"t": theirs})
    for merge in (lambda: db.merge("agent/7"), lambda: db.query('MERGE "agent/7"')):
        with pytest.raises(ramus.MergeConflicts) as caught:
            merge()
        (conflict,) = caught.value.conflicts
        assert (conflict.attribute, conflict.base, conflict.ours, conflict.theirs) == ("due", None, ours, theirs)
    assert db.merge("agent/7", resolutions={conflict.id: {"value": chosen}}, delete=True).resolved == 1
    assert db.query("RETURN #job_a.due").rows == [(chosen,)]
    assert [branch.name for branch in db.branches()] == ["main"]


def test_history(db: ramus.Database) -> None:
    db.query(SERVICE + " SPAWN Service { name = 'auth' }", author="ada", message="start")
    before = db.at("main")
    work = db.create_branch("work")
    work.query("SET #service_auth.tier = 1 SPAWN Service { name = 'mail' }")
    assert work.diff() == db.diff("work") == db.diff("main", "work") != db.diff("work", "main")
    assert db.diff("work", types="Service", limit=1).rows[0].attributes == ["tier"]
    assert db.merge(work.name).outcome == "fast-forward"
    assert (names(before), names(db), names(db.at("main~1"))) == (["auth"], ["auth", "mail"], ["auth"])
    assert (before.stats().nodes, before.schema().types[0].count, before.show().message) == (1, 1, "start")
    assert [v.version for v in db.log(by="ada", since=timedelta(hours=1), until=datetime(2200, 1, 1))] == [1]
    assert [r.op for r in db.history("service_auth")] == ["modified", "added"]
    assert {b.attribute: b.value for b in db.blame("service_auth")} == {"name": "auth", "tier": 1}
    with pytest.raises(ramus.ReadOnly):
        before.query("SPAWN Service { name = 'x' }")
    assert db.create_tag("v1", "main~1").version == db.tags()[0].version == 1
    db.delete_tag("v1")
    assert db.revert("main").changes.nodes_deleted == 1
    assert db.cherry_pick("work").changes.nodes_created == 1
    assert work.reset("main~1").version == 3
    assert db.rename_branch("work", "old").branch == "old"
    db.delete_branch("old")
    db.restore_branch("old")
    assert db.rebase("old").branch == "old"
    assert db.check().problems == []
    assert db.gc(keep=timedelta(days=30)).versions_pruned == 0
    assert db.purge("service_mail", dry_run=True).versions > 0
    assert db.me().admin


def test_schemas_and_stored_queries(db: ramus.Database) -> None:
    schema = SERVICE + " query after($t: Timestamp) { RETURN $t + 1.days AS next }"
    assert len(db.plan_schema(schema).changes) == 2
    db.apply_schema(schema)
    assert db.queries()[0].params[0].type == "Timestamp"
    assert db.run("after", {"t": datetime(2026, 1, 1)}).to_dicts() == [{"next": datetime(2026, 1, 2, tzinfo=timezone.utc)}]
    assert db.embed().embedded == 0


def test_operations_on_folders(folder: str, tmp_path: Path) -> None:
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts/001_auth.mew").write_text("SPAWN Service { name = 'auth' }")
    with ramus.open(folder) as db, ramus.open(tmp_path / "other", create=True) as other:
        assert [m.state for m in db.migrations(tmp_path / "scripts")] == ["pending"]
        assert [m.number for m in db.migrate_up(tmp_path / "scripts")] == [1]
        assert db.at("main~1").export(tmp_path / "out", format="csv").nodes == 0
        db.push(tmp_path / "other")
        other.query("SPAWN Service { name = 'mail' }")
        assert db.pull(tmp_path / "other").outcome == "fast-forward"
        assert names(db) == ["auth", "mail"]


def test_errors_have_their_class_and_place(db: ramus.Database) -> None:
    db.query(SERVICE)
    with pytest.raises(ramus.UnknownName, match=r'^2:\d+: .*did you mean "tier"') as caught:
        db.query("MATCH s: Service\nRETURN s.teir")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), copy.code, copy.line, str(copy)) == (ramus.UnknownName, "UnknownName", 2, str(caught.value))
    with pytest.raises(ramus.ExpectedVersionMismatch) as mismatch:
        db.query("SPAWN Service { name = 'a' }", expect=0)
    assert (mismatch.value.expected, mismatch.value.actual, mismatch.value.retryable) == (0, 1, True)
    with pytest.raises(ramus.AssertionFailed) as partial:
        db.query("SPAWN Service { name = 'a' } ENSURE NOT Service { name = 'a' }", each=True)
    assert [s.kind for s in partial.value.result.statements] == ["Spawn"]
    with pytest.raises(ramus.NotFound):
        db.branch("nowhere").query("RETURN 1")


def test_a_key_makes_a_write_commit_once(db: ramus.Database) -> None:
    db.query(SERVICE + " SPAWN Service { name = 'a' }")
    results = [db.query("SET #service_a.tier = #service_a.tier + 1", idempotency_key="k") for _ in range(2)]
    assert [(r.version, r.replayed) for r in results] == [(2, False), (2, True)]


def test_transactions(db: ramus.Database) -> None:
    db.query(SERVICE)
    with db.transaction(message="two") as tx:
        tx.query("SPAWN Service { name = 'a' }")
        tx.query("SPAWN Service { name = 'b' }")
        assert names(db) == []
    assert tx.result is not None and (tx.result.version, db.log()[0].message) == (2, "two")
    with pytest.raises(ramus.TransactionState):
        tx.query("RETURN 1")
    with pytest.raises(ZeroDivisionError), db.transaction() as tx:
        tx.query("SPAWN Service { name = 'c' }")
        raise ZeroDivisionError
    # A statement that fails, even before it is sent, keeps the rest from committing.
    for name, error in (("a", ramus.AlreadyExists), (object(), ramus.TransactionState)):
        with pytest.raises(error), db.transaction() as tx:
            tx.query("SPAWN Service { name = 'd' }")
            with pytest.raises(ramus.Error):
                tx.query("SPAWN Service { name = $name }", {"name": name})
    assert names(db) == ["a", "b"]
    assert len(db.branches(hidden=True)) == 1


def test_a_connection_keeps_its_state(db: ramus.Database) -> None:
    db.query(SERVICE)
    with db.connection() as connection:
        connection.query("BRANCH work; SWITCH work; SPAWN s: Service { name = 'a' }")
        assert (connection.branch, connection.query("RETURN s.name").rows) == ("work", [("a",)])
        connection.query("BEGIN; KILL s")
        assert connection.in_transaction
    assert names(db.branch("work")) == ["a"]


def test_threads_share_a_store_and_lose_no_update(db: ramus.Database) -> None:
    db.query(SERVICE + " SPAWN Service { name = 'n', tier = 0 }")

    def add(tx: ramus.Transaction) -> None:
        tx.query("SET #service_n.tier = $n", {"n": tx.query("RETURN #service_n.tier").rows[0][0] + 1})

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: db.update(add), range(16)))
        echoes = pool.map(lambda n: db.query("RETURN $text", {"text": str(n) * 1000 * n}).rows, range(64))
        assert list(echoes) == [[(str(n) * 1000 * n,)] for n in range(64)]
    assert db.query("RETURN #service_n.tier").rows == [(16,)]


def test_watch(db: ramus.Database) -> None:
    db.query(SERVICE)
    with db.watch() as feed:
        for n in range(8):
            db.query("SPAWN Service { name = $name }", {"name": str(n)})
        assert [next(feed).rows[0].entity for _ in range(8)] == [f"service_{n}" for n in range(8)]
    assert next(db.watch(since=1)).version == 2


def test_notebooks_get_tables_with_text_escaped(db: ramus.Database) -> None:
    evil = "<script>alert(1)</script>"
    db.query(SERVICE + " SPAWN Service { name = $name }", {"name": evil}, message=evil)
    shown = [db.query(f"MATCH s: Service RETURN s, s.name AS `{evil}`"), db.diff("main~1", "main"), db.show(), db.log()]
    for html in (item._repr_html_() for item in shown):  # type: ignore[attr-defined]
        assert "<table" in html and "&lt;script&gt;" in html and "<script" not in html
    assert db.query("FOR n IN range(1, 1000) RETURN n")._repr_html_().endswith("<p>100 of 1,000 rows</p>")


@pytest.mark.parametrize("name", ["", None])
def test_a_missing_name_is_not_main(name: str) -> None:
    with ramus.open(":memory:") as db, pytest.raises(ramus.InvalidInput, match="the branch's name is"):
        db.branch(name)
    with ramus.open(":memory:") as db, pytest.raises(ramus.InvalidInput, match="the ref is"):
        db.at(name)
