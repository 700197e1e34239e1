"""Measures a million rows to pandas against SQLite, and a lookup through open against one in Go.

    go build -o /tmp/ramus ./cmd/ramus && go build -o /tmp/lookup ./clients/python/bench/lookup
    RAMUS_BINARY=/tmp/ramus PYTHONPATH=clients/python/src python clients/python/bench/measure.py /tmp/work /tmp/lookup

The stores are made in the folder on the first run, and --prepare stops there.
"""

import argparse
import asyncio
import os
import random
import sqlite3
import statistics
import subprocess
import time
from collections.abc import Callable
from contextlib import closing

import numpy as np
import pandas as pd

import ramus

SCAN = "MATCH p: Person RETURN p.id AS id, p.name AS name, p.age AS age, p.city AS city, p.score AS score"
LOOKUP = "MATCH p: Person WHERE p.id = $id RETURN p.name, p.age, p.city, p.score"


def prepare(store: str, sqlite: str, rows: int) -> None:
    draw = np.random.default_rng(1)
    people = pd.DataFrame({"id": range(rows), "name": [f"person{n}" for n in range(rows)], "age": draw.integers(18, 90, rows)})
    people["city"], people["score"] = [f"city{n}" for n in draw.integers(0, 1000, rows)], draw.random(rows)
    with ramus.open(store, create=True) as db:
        db.query("node Person { id: Int [key], name: String, age: Int, city: String, score: Float }")
        db.load(people, type="Person")
    with closing(sqlite3.connect(sqlite)) as connection:
        connection.execute("CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT, age INTEGER, city TEXT, score REAL)")
        people.to_sql("person", connection, if_exists="append", index=False)


def timed(work: Callable[[], object]) -> float:
    """Return the seconds that work takes, apart from freeing what it returns."""
    start = time.perf_counter()
    outcome = work()
    seconds = time.perf_counter() - start
    del outcome
    return seconds


def scans(db: ramus.Database, sqlite: str) -> None:
    with closing(sqlite3.connect(sqlite)) as connection:
        ways: dict[str, Callable[[], object]] = {
            "pandas.read_sql": lambda: pd.read_sql("SELECT * FROM person", connection),
            "to_pandas": lambda: db.query(SCAN).to_pandas(),
            "to_arrow": lambda: db.query(SCAN).to_arrow(),
        }
        first = timed(ways["to_pandas"])
        pd.testing.assert_frame_equal(ways["pandas.read_sql"](), ways["to_pandas"]())
        rounds = [{name: timed(way) for name, way in ways.items()} for _ in range(3)]
    medians = {name: statistics.median(times[name] for times in rounds) for name in ways}
    for name, seconds in {**medians, "to_pandas, first after open": first}.items():
        print(f"| {name} | {seconds * 1e3:.0f} ms | {medians['pandas.read_sql'] / seconds:.1f}× |")


def lookups(db: ramus.Database, store: str, program: str, keys: list[int]) -> None:
    def mean(call: Callable[[int], object]) -> float:
        """Return the microseconds of a call, in the second of two passes."""
        return [timed(lambda: all(call(key) for key in keys)) for _ in range(2)][1] / len(keys) * 1e6

    async def awaited() -> float:
        other = ramus.aio.Branch(db._store, "main")
        start = time.perf_counter()
        for key in keys:
            await other.query(LOOKUP, {"id": key})
        return (time.perf_counter() - start) / len(keys) * 1e6

    times = {"through open": mean(lambda key: db.query(LOOKUP, {"id": key}).rows), "through aio.open": asyncio.run(awaited())}
    db.close()
    with subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as echo:
        send, receive = echo.stdin, echo.stdout
        assert send and receive
        bare = mean(lambda _: send.write(b"x" * 150) and receive.read(150))
    in_go = float(subprocess.check_output([program, store, LOOKUP], input=" ".join(map(str, keys)), text=True))
    print(f"| A bare round trip to a Go child | {bare:.0f} µs | |\n| A lookup in Go | {in_go:.1f} µs | |")
    for name, micros in times.items():
        print(f"| A lookup {name} | {micros:.0f} µs | {micros - in_go:.0f} µs more |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("lookup", help="the program built from ./lookup")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--calls", type=int, default=5000)
    parser.add_argument("--only", choices=["scans", "lookups"])
    parser.add_argument("--prepare", action="store_true")
    options = parser.parse_args()
    store, sqlite = (os.path.join(options.folder, f"{options.rows}.{kind}") for kind in ("ramus", "sqlite"))
    if not os.path.exists(sqlite):
        os.makedirs(options.folder, exist_ok=True)
        prepare(store, sqlite, options.rows)
    if options.prepare:
        return
    print(
        f"| {options.rows:,} people, pandas {pd.__version__}, SQLite {sqlite3.sqlite_version} | Time | Compared |\n|---|---|---|"
    )
    with ramus.open(store) as db:
        if options.only != "lookups":
            scans(db, sqlite)
        if options.only != "scans":
            lookups(db, store, options.lookup, random.Random(1).choices(range(options.rows), k=options.calls))


if __name__ == "__main__":
    main()
