// What the generated methods call.

import { InvalidInput } from "./errors.js";
import { type LoadFields, withFiles } from "./load.js";
import { type CallOptions, type Operation, Request, type Transport, abortError } from "./request.js";
import { Reply, type Result } from "./result.js";
import { Feed, Stream } from "./stream.js";
import type { Version } from "./types.js";

/** How many frames of a stream may wait for their reader. */
const window = 4;

const forgotten = new FinalizationRegistry<Transport>((transport) => void transport.close());

/** An open store. It closes once nothing refers to it. */
export class Store {
  /** Set while a ref is being resolved. Later calls wait for it, so that none can move the ref first. */
  private resolving?: Promise<unknown>;

  constructor(
    readonly transport: Transport,
    private readonly log: Operation,
  ) {
    forgotten.register(this, transport);
  }

  async start(request: Request): Promise<Reply> {
    if (this.resolving) await this.resolving;
    if (request.signal?.aborted) throw abortError(request.signal);
    return new Reply(request, await this.transport.start(request));
  }

  async call(request: Request): Promise<unknown> {
    try {
      return await (await this.start(request)).wait();
    } finally {
      // Using the store here keeps it from being collected, and so closed, during the call.
      void this.transport;
    }
  }

  /** Returns the version that a ref names now. Nobody need wait for it. */
  resolve(branch: string, ref?: string): Promise<Version> {
    const fields = { branch, ref, limit: 1, signal: undefined };
    const version = (async () => ((await this.call(new Request(this.log, fields))) as Version[])[0])();
    const done = () => void (this.resolving === resolving && (this.resolving = undefined));
    const resolving = (this.resolving = version.then(done, done));
    return version;
  }
}

/** A place in a store: a branch, and perhaps one version. */
export abstract class Caller {
  /** @internal */
  protected readonly _store: Store;
  /** @internal */
  protected readonly _branch: string;
  /** @internal */
  protected readonly _version?: Promise<Version>;

  /** @internal */
  constructor(store: Store, branch: string, version?: Promise<Version>) {
    [this._store, this._branch, this._version] = [store, branch, version];
  }

  /** @internal */
  protected async _request(op: Operation, fields: object): Promise<Request> {
    const given: Record<string, unknown> = { ...fields };
    if (op.branchKey) given[op.branchKey] ??= this._branch;
    if (this._version) given[op.refKey] ??= (await this._version).manifest;
    return new Request(op, given);
  }

  /** @internal */
  protected async _call<T>(op: Operation, fields: object): Promise<T> {
    return (await this._store.call(await this._request(op, fields))) as T;
  }

  /** @internal */
  protected _query(op: Operation, fields: object): Promise<Result> {
    return this._call(op, fields);
  }

  /** @internal Reads the refs of a diff as the command line does. */
  protected async _diff<T>(op: Operation, args: (string | CallOptions | undefined)[]): Promise<T> {
    const [to, from, ...more] = args.filter((arg) => typeof arg === "string").reverse();
    if (more.length > 0) throw new InvalidInput("diff takes the later ref alone, or the earlier and the later");
    return this._call(op, { ...args.find((arg) => typeof arg === "object"), ...(to && { to }), ...(from && { from }) });
  }

  /** @internal */
  protected _load<T>(op: Operation, fields: LoadFields): Promise<T> {
    return withFiles(fields, async (files, rest) => (await this._store.call(Object.assign(await this._request(op, rest), { files }))) as T);
  }

  private async startStream(op: Operation, fields: object): Promise<Reply> {
    return this._store.start(Object.assign(await this._request(op, fields), { window }));
  }

  /** @internal */
  protected _stream(op: Operation, fields: object): Stream {
    return new Stream(() => this.startStream(op, fields));
  }

  /** @internal */
  protected _watch(op: Operation, fields: { branch?: string; since?: string | number }): Feed {
    // The feed starts now, so it has a write that follows at once.
    const head = fields.since === undefined ? this._store.resolve(fields.branch ?? this._branch) : undefined;
    return new Feed(async () => this.startStream(op, { ...fields, since: (await head)?.manifest ?? fields.since }));
  }
}
