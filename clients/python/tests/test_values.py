import enum
import json
import math
import pickle
import subprocess
import uuid
from collections import OrderedDict
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import BINARY, FLOOD

import ramus

MOMENT = datetime(1969, 7, 20, 20, 17, 40, 123456, tzinfo=timezone.utc)
VALUES: list[object] = [
    *(None, True, False, 0, 2**53 + 1, -(2**63), 2**63 - 1, 1.0, -0.0, 1e300, 5e-324, math.inf, -math.inf, math.nan),
    *("", '\ufeff\x00\x7f\u2028 e\u0301 😀 {"$int": "1"}', b"", b"\x00\xff", MOMENT, timedelta(days=-3, microseconds=1)),
    *(
        [],
        [1, None, [MOMENT, b"x"]],
        {},
        {"$int": "1"},
        {"$map": {"$time": MOMENT}},
        {"$a": 1, "$b": 2},
        {"_id": "a", "_type": "b"},
    ),
]


def test_values_come_back_as_they_went(db: ramus.Database) -> None:
    # One row goes as JSON and 300 as columns. The text of repr tells 1 from 1.0, and finds NaN equal to itself.
    for value in VALUES:
        assert repr(db.query("RETURN $v?", {"v": value}).rows) == repr([(value,)])
        column = [value, None, value] * 100
        assert repr([v for (v,) in db.query("FOR v IN $vs RETURN v", {"vs": column})]) == repr(column)
    assert repr([v for (v,) in db.query("FOR v IN $vs RETURN v", {"vs": VALUES * 20})]) == repr(VALUES * 20)


def test_other_types_stand_for_values(db: ramus.Database) -> None:
    class Colour(str, enum.Enum):
        RED = "red"

    midnight, key = datetime(2026, 3, 1, tzinfo=timezone.utc), uuid.uuid4()
    pairs: list[tuple[object, object]] = [
        *(
            (time, midnight)
            for time in (date(2026, 3, 1), pd.Timestamp("2026-03-01T01:00+01:00"), np.datetime64("2026-03-01", "ns"))
        ),
        *((null, None) for null in (pd.NA, pd.NaT, np.datetime64("NaT", "s"))),
        *((numbers, [1, 2]) for numbers in ((1, 2), range(1, 3), np.array([1, 2]), pd.Series([1, 2]))),
        *((np.int8(3), 3), (np.float32(0.5), 0.5), (np.bool_(True), True), (np.array([0.5], "float32"), [0.5])),
        *((Decimal("2.5"), 2.5), (Decimal(2**60 + 1), 2**60 + 1), (pd.Timedelta("1s"), timedelta(seconds=1))),
        *((key, str(key)), (Colour.RED, "red"), (bytearray(b"a"), b"a"), (OrderedDict(a=1), {"a": 1})),
    ]
    for given, want in pairs:
        assert repr(db.query("RETURN $v?", {"v": given}).rows) == repr([(want,)])


def test_bad_parameters_are_named(db: ramus.Database) -> None:
    cycle: list[object] = []
    cycle.append(cycle)
    for value, error in (
        (2**63, ramus.InvalidInput),
        (10**5000, ramus.InvalidInput),
        (object(), ramus.TypeMismatch),
        ({1: 2}, ramus.TypeMismatch),
        (cycle, ramus.LimitExceeded),
        (timedelta.max, ramus.LimitExceeded),
    ):
        with pytest.raises(error, match=r"parameter \$v"):
            db.query("RETURN $v", {"v": value})
    with pytest.raises(ramus.InvalidInput, match="surrogate"):
        db.query("RETURN $v", {"v": "\ud800"})


def test_nodes_edges_paths_and_vectors(db: ramus.Database) -> None:
    db.query("node P { id: Int [key], v: Vector(2)?, at: Timestamp? } edge knows(a: P, b: P) { since: Duration }")
    vector = np.array([0.1, 2], "float32")
    spawn = "SPAWN a: P { id = 1, v = $v, at = $t } SPAWN b: P { id = 2 } LINK knows(a, b) { since = 1.days } RETURN a"
    ((made,),) = db.query(spawn, {"v": vector, "t": MOMENT})
    ((node, edge),) = db.query("MATCH a: P, knows(a, _) AS k WHERE a = $a RETURN a, k", {"a": made})
    assert isinstance(node, ramus.Node) and (node.id, node.type, node["at"]) == ("p_1", "P", MOMENT) and {node} == {made}
    assert node["v"].dtype == "float32" and (node["v"] == vector).all()
    assert edge == ramus.Edge(edge.id, "knows", {"since": timedelta(days=1)}, ["p_1", "p_2"])
    ((path,),) = db.query("MATCH p = (:P)-[:knows]->(:P) RETURN p")
    assert isinstance(path, ramus.Path) and ([n.id for n in path.nodes], path.edges) == (["p_1", "p_2"], [edge])


ROW = """node Row { id: Int [key], i: Int?, f: Float?, b: Bool?, s: String?, y: Bytes?, t: Timestamp?, d: Duration?,
  l: Int[]?, v: Vector(2)? }"""
READ = "MATCH r: Row RETURN r.id AS id, r.i AS i, r.f AS f, r.b AS b, r.s AS s, r.y AS y, r.t AS t, r.d AS d, r.l AS l, r.v AS v"


def rows_of(count: int) -> list[dict[str, Any]]:
    def row(n: int) -> dict[str, Any]:
        full = {"i": 2**60 + n, "f": n / 4, "b": n % 2 == 0, "s": f"é{n}", "y": bytes([n % 256]), "t": MOMENT + timedelta(n)}
        full |= {"d": timedelta(microseconds=n), "l": [n] * (n % 3), "v": [n / 2, 1.0]}
        # The first batch of a large result has only nulls.
        return {"id": n, **(dict.fromkeys(full) if n % 5 == 0 or count > 200 > n else full)}

    return [row(n) for n in range(count)]


@pytest.mark.parametrize("count", [0, 7, 1000])
def test_data_frames_agree_with_the_command_lines_arrow(tmp_path: Path, count: int) -> None:
    want = rows_of(count)
    with ramus.open(tmp_path / "store", create=True) as db:
        db.query(ROW + " PUT Row FROM $rows", {"rows": want})
        result, nodes = db.query(READ), db.query("MATCH r: Row RETURN r")
    command = [BINARY, "query", "--db", str(tmp_path / "store"), "--format", "arrow", READ]
    streamed = pa.ipc.open_stream(subprocess.run(command, capture_output=True, check=True).stdout).read_all()
    table, frame = result.to_arrow(), result.to_pandas()
    table.validate(full=True)
    assert table.equals(streamed) and table.to_pylist() == result.to_polars().to_dicts() == want
    assert pickle.loads(pickle.dumps(result)).to_arrow().equals(table)
    assert list(frame.columns) == result.columns and str(frame["t"].dtype) == "datetime64[us, UTC]"
    for name in "ifbsytdl":
        assert frame[name].astype("object").where(frame[name].notna(), None).tolist() == [row[name] for row in want]
    assert [json.loads(text)["i"] for text in nodes.to_polars()["r"]] == [node["i"] for node in nodes.to_pandas()["r"]]


def test_an_open_store_gives_typed_columns() -> None:
    with ramus.open(":memory:", open=True) as db:
        db.query("""UNWIND range(1, 500) AS n
            CREATE (:P {n: n, f: CASE n WHEN 300 THEN 0.5 ELSE n END, mixed: CASE WHEN n < 400 THEN n ELSE 'x' END})""")
        result = db.query("MATCH (p:P) RETURN p.n AS n, p.f AS f, p.mixed AS mixed ORDER BY n")
    assert [str(dtype) for dtype in result.to_pandas().dtypes] == ["int64", "float64", "object"]
    assert result.to_arrow().to_pylist()[-1] == {"n": 500, "f": 500.0, "mixed": '"x"'}


def test_a_stream_gives_rows_before_the_query_ends(db: ramus.Database) -> None:
    with db.stream(FLOOD) as rows:
        assert [next(rows) for _ in range(30000)][-1] == (2, 10000)
    for count in (0, 5, 128, 70000):
        rows = db.stream("FOR n IN range(1, $count) RETURN n", {"count": count})
        assert sum(batch.to_arrow().num_rows for batch in rows.batches()) == count
        assert rows.result is not None and rows.result.columns == ["n"]
    with pytest.raises(ramus.InvalidInput, match="zero"):
        list(db.stream("FOR n IN range(1, 1000) RETURN 1 % (900 - n)"))


def test_load(db: ramus.Database, tmp_path: Path) -> None:
    def people(first: int) -> dict[str, list[object]]:
        return {"id": [first, first + 1], "born": [MOMENT, None], "name": ["é", "b"]}

    assert db.load(pd.DataFrame(people(0)).set_index("id"), type="Person").rows == 2
    edges = [{"from": 0, "to": 3}]
    loaded = db.load({"Person": pl.DataFrame(people(2)), "knows": edges})
    assert (loaded.changes.nodes_created, loaded.changes.edges_created, db.log()[0].message) == (2, 1, "load Person, knows")
    db.load(pa.table(people(4)), type="Person")
    db.load(({"id": n, "born": MOMENT, "name": "é"} for n in (6, 7)), type="Person")
    assert db.query("MATCH p: Person WHERE p.born = $t AND p.name = 'é' RETURN COUNT(p)", {"t": MOMENT}).rows == [(5,)]
    (tmp_path / "é d").mkdir()
    (tmp_path / "é d/Person.csv").write_text("id,name\n8,x\nnine,y\n")
    with pytest.raises(ramus.Error, match="Person.csv:3"):
        db.load(tmp_path / "é d")
    assert "nine" in db.load([str(tmp_path / "é d/Person.csv")], keep_rejects=True).rejects
    with pytest.raises(ramus.NotFound, match="missing.csv"):
        db.load(tmp_path / "missing.csv")
    assert "f: Float?" in db.load(pd.DataFrame({"id": [1, 2], "f": [math.inf, 0.5], "mixed": [1, "x"]}), type="M").schema
    with pytest.raises(ramus.TypeMismatch, match="^Person.jsonl:1: "):
        db.load({"Person": [{"id": "x"}]})
    with pytest.raises(ramus.InvalidInput, match="type="):
        db.load(pd.DataFrame(people(0)))
