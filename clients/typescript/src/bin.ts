#!/usr/bin/env node
// The ramus command, which hands its arguments to the packaged program.

import { spawn } from "node:child_process";
import { packaged, platformPackage } from "./binary.js";

function fail(message: string): never {
  console.error(`ramus: ${message}`);
  process.exit(1);
}

// The PATH is not searched, since this very command is on it.
const program = packaged() ?? fail(`${platformPackage} is not installed; install it, or set RAMUS_BINARY`);
const child = spawn(program, process.argv.slice(2), { stdio: "inherit" });
const signals = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
for (const signal of signals) {
  process.on(signal, () => {
    // A terminal sends Ctrl-C to the program too, and a second one would end it at once.
    if (signal !== "SIGINT" || !(process.stdin.isTTY || process.stderr.isTTY)) child.kill(signal);
  });
}
child.on("error", (error) => fail(`cannot run ${program}: ${error.message}`));
child.on("exit", (status, signal) => {
  if (signal === null) process.exit(status);
  process.removeAllListeners(signal);
  process.exitCode = 1;
  process.kill(process.pid, signal);
});
