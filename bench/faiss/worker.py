"""The benchmark's worker for faiss. internal/worker describes the protocol.

faiss keeps nothing on disk, so one process loads, builds and searches.
"""

import base64
import json
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

import faiss
import numpy

# The members of a message depend on its operation.
Message = dict[str, Any]

indexes: dict[str, faiss.Index] = {}
arrays: dict[str, numpy.ndarray] = {}


def load(args: Message) -> None:
    vectors = arrays["vectors"] = numpy.load(args["stem"] + ".npy")
    indexes["flat"] = faiss.IndexFlatIP(vectors.shape[1])
    indexes["flat"].add(vectors)


def build(args: Message) -> None:
    # The vectors have length 1, so their inner product is their cosine.
    vectors = arrays["vectors"]
    index = faiss.index_factory(vectors.shape[1], f"IVF{args['lists']},Flat", faiss.METRIC_INNER_PRODUCT)
    index.train(vectors)
    index.add(vectors)
    indexes["ivf"] = index
    # A second thread only slows a single short search.
    faiss.omp_set_num_threads(1)


def prepare(op: str, args: Message) -> list[int]:
    if op == "vectors-load":
        load(args)
    elif op == "vectors-build":
        build(args)
    return []


def bind(op: str, args: Message) -> Callable[[], Iterable[int]]:
    if op in ("open", "close", "vectors-load", "vectors-build"):
        return lambda: prepare(op, args)
    index = indexes[{"vectors-top": "ivf", "vectors-exact": "flat"}[op]]
    if op == "vectors-top":
        index.nprobe = args["effort"]
    query = numpy.frombuffer(base64.b64decode(args["vector"]), "<f4").reshape(1, -1).copy()
    return lambda: index.search(query, 10)[1][0]


def run(request: Message) -> Message:
    calls = [bind(request["op"], args) for args in request["calls"]]
    totals, answers, spent, passes = [0] * len(calls), [], 0, 0
    while passes == 0 or 0 < spent < request["repeat"]:
        for i, call in enumerate(calls):
            start = time.perf_counter_ns()
            ids = call()
            took = time.perf_counter_ns() - start
            totals[i] += took
            spent += took
            if passes == 0 and request["answers"]:
                answers.append([[int(found)] for found in ids])
            if passes == 0 and 0 < request["limit"] < spent:
                calls, totals = calls[: i + 1], totals[: i + 1]
                break
        passes += 1
    return {"seconds": [total / passes / 1e9 for total in totals], "answers": answers}


for line in sys.stdin:
    try:
        response = run(json.loads(line))
    except Exception as error:  # noqa: BLE001 - the benchmark reports whatever went wrong
        response = {"error": repr(error)}
    print(json.dumps(response), flush=True)
