// The transport behind open: a child process, over its standard input and output.

import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:net";
import { packaged, platformPackage } from "./binary.js";
import { LimitExceeded, Unavailable } from "./errors.js";
import { type Call, type Frame, Framer, type Operation, Request, type Transport, headerSize } from "./request.js";
import { Reply } from "./result.js";

const mostBytes = 256 << 20;
const opening: Operation = {
  name: "open",
  route: "",
  inURL: false,
  branchKey: "",
  refKey: "",
  forms: { location: "path" },
  renamed: {},
  list: "",
};

class ChildCall implements Call {
  readonly note = "";
  readonly replayed = false;
  private readonly frames: Frame[] = [];
  private waiter?: (frame: Frame) => void;
  // The reply still comes after this, and says whether a write took effect.
  private readonly cancel = () => this.child.write("X", this.id);

  constructor(
    private readonly child: Child,
    private readonly id: number,
    private readonly request: Request,
  ) {
    request.signal?.addEventListener("abort", this.cancel);
  }

  deliver(frame: Frame): void {
    const waiter = this.waiter;
    this.waiter = undefined;
    if (waiter) waiter(frame);
    else this.frames.push(frame);
  }

  async next(): Promise<Frame> {
    const frame = this.frames.shift() ?? (await this.child.keepAlive(new Promise<Frame>((resolve) => (this.waiter = resolve))));
    if (this.request.window > 0 && frame.kind !== "E") this.child.write("M", this.id);
    return frame;
  }

  close(): void {
    this.request.signal?.removeEventListener("abort", this.cancel);
    if (this.child.calls.delete(this.id)) {
      this.cancel();
      this.deliver(failure("Canceled", "canceled"));
    }
  }
}

function failure(code: string, message: string): Frame {
  return { kind: "E", id: 0, payload: Buffer.from(JSON.stringify({ errors: [{ code, message }] })) };
}

/** One process. It keeps Node running only while something waits for it. */
class Child {
  readonly calls = new Map<number, ChildCall>();
  /** Why no call can be made any more, or "". */
  ended = "";
  readonly process: ChildProcess;
  private readonly input: Socket;
  private readonly output: Socket;
  private readonly gone: Promise<void>;
  private lastId = 0;
  private waiting = 0;

  constructor() {
    const program = packaged() ?? "ramus";
    // In a session of its own, the child gets neither Ctrl-C nor Ctrl-Z.
    const detached = process.platform !== "win32";
    this.process = spawn(program, ["channel"], { stdio: ["pipe", "pipe", "inherit"], detached, windowsHide: true });
    [this.input, this.output] = [this.process.stdin as Socket, this.process.stdout as Socket];
    this.gone = new Promise((resolve) => {
      const end = (why: string, doubt: string) => {
        this.ended ||= why;
        for (const call of this.calls.values()) call.deliver(failure("Unavailable", this.ended + doubt));
        this.calls.clear();
        resolve();
      };
      this.process.on("error", (error) => end(`cannot run ${program}: ${error.message}; install ${platformPackage}, or set RAMUS_BINARY`, ""));
      this.process.on("close", (status, signal) =>
        end(`the ramus process has ended, with status ${status ?? signal}`, "; if this was a write, see in the log whether it took effect"),
      );
    });
    const framer = new Framer();
    this.output.on("data", (chunk: Buffer) => {
      try {
        for (const frame of framer.push(chunk)) {
          this.calls.get(frame.id)?.deliver(frame);
          if (frame.kind === "E") this.calls.delete(frame.id);
        }
      } catch {
        this.process.kill("SIGKILL");
      }
    });
    // A pipe fails only when the child has gone, which the event "close" reports.
    for (const pipe of [this.input, this.output]) pipe.on("error", () => {}).unref();
    this.process.unref();
  }

  async keepAlive<T>(until: Promise<T>): Promise<T> {
    if (this.waiting++ === 0) for (const handle of [this.process, this.output]) handle.ref();
    try {
      return await until;
    } finally {
      if (--this.waiting === 0) for (const handle of [this.process, this.output]) handle.unref();
    }
  }

  start(request: Request): Call {
    const { op, target, key, files, window, timeout = 0 } = request;
    const extras = target || key || files.length || window || timeout ? { target, key, files, window, timeout: timeout / 1000 } : {};
    const id = (this.lastId = (this.lastId + 1) >>> 0);
    this.write("C", id, `${JSON.stringify({ op: op.name, ...extras })}\n${request.body}`);
    const call = new ChildCall(this, id, request);
    this.calls.set(id, call);
    return call;
  }

  write(kind: string, id: number, payload = ""): void {
    const size = Buffer.byteLength(payload);
    if (size > mostBytes) throw new LimitExceeded(`a call may have ${mostBytes >> 20} MiB; use load for more`);
    const frame = Buffer.allocUnsafe(headerSize + size);
    frame.write(kind);
    frame.writeUInt32LE(id, 1);
    frame.writeUInt32LE(size, 5);
    frame.write(payload, headerSize);
    if (this.input.writable) this.input.write(frame);
  }

  /** Ends the child's input, and waits while it closes the store. */
  async close(): Promise<void> {
    this.ended ||= "the store is closed";
    this.input.end();
    const insist = setTimeout(() => this.process.kill("SIGKILL"), 40_000).unref();
    await this.keepAlive(this.gone);
    clearTimeout(insist);
  }
}

/** Keeps a child for one store. If that dies, the next call starts another. */
export class Channel implements Transport {
  private child?: Child;
  private starting?: Promise<Child>;
  private closed = false;

  constructor(private readonly options: { location: string; create?: boolean }) {}

  /** Resolves once a child has the store open. */
  ready(): Promise<Child> {
    return (this.starting ??= this.startChild().finally(() => (this.starting = undefined)));
  }

  private async startChild(): Promise<Child> {
    // A store that has been deleted meanwhile must not come back empty.
    const fields = { ...this.options, create: this.options.create && !this.child, signal: undefined };
    const request = new Request(opening, fields);
    const child = new Child();
    try {
      await new Reply(request, child.start(request)).wait();
    } catch (error) {
      await child.close();
      throw error;
    }
    return (this.child = child);
  }

  start(request: Request): Call | Promise<Call> {
    if (this.closed) throw new Unavailable("the store is closed");
    if (this.child && !this.child.ended) return this.child.start(request);
    if (this.options.location === ":memory:") throw new Unavailable(`${this.child?.ended}, and the store was only in memory`);
    return this.ready().then(() => this.start(request));
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.starting?.catch(() => {});
    await this.child?.close();
  }
}
