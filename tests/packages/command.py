"""Tries the ramus command that its arguments name, in an empty folder: queries, and then `ramus mcp`."""

import json
import subprocess
import sys
from typing import Any

command = sys.argv[1:]


def run(*words: str) -> Any:
    return json.loads(subprocess.run([*command, "--json", *words], check=True, stdout=subprocess.PIPE, timeout=60).stdout)


build = run("--version")
assert build["format"] >= 2 and build["version"] and build["commit"], build
run("init", "--open", "--db", "store")
run("query", "--db", "store", "CREATE (:Service {name: 'auth', tier: 3})")
found = run("query", "--db", "store", "MATCH (s:Service) RETURN s.name, s.tier")
assert found["rows"] == [["auth", 3]], found

with subprocess.Popen([*command, "mcp", "--db", "store"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:

    def send(message: dict[str, Any]) -> None:
        print(json.dumps({"jsonrpc": "2.0", **message}), file=server.stdin, flush=True)

    def ask(method: str, params: dict[str, Any]) -> Any:
        send({"id": method, "method": method, "params": params})
        assert server.stdout is not None
        reply = next(message for message in map(json.loads, server.stdout) if message.get("id") == method)
        assert "result" in reply, reply
        return reply["result"]

    greeting = ask("initialize", {"protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": {"name": "test", "version": "1"}})
    assert greeting["serverInfo"]["version"] == build["version"], greeting
    send({"method": "notifications/initialized"})
    answer = ask("tools/call", {"name": "query", "arguments": {"query": "MATCH (s:Service) RETURN s.name"}})
    assert not answer.get("isError") and "auth" in json.dumps(answer), answer

assert server.returncode == 0, server.returncode
print(f"ramus {build['version']} works on {build['platform']}")
