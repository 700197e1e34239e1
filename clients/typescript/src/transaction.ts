// Connections and transactions, which keep their state from one query to the next.

import type { Store } from "./caller.js";
import { NotFound, TransactionState } from "./errors.js";
import { ConnectionOperations, operations } from "./operations.js";
import { type CallOptions, type Operation, Request } from "./request.js";
import type { ConnectionState, Result } from "./result.js";

/** Keeps bindings, SWITCH, CHECKOUT and BEGIN from one query to the next. Its queries run in the order they are made. */
export class Connection extends ConnectionOperations {
  /** @internal */
  protected closed = false;
  /** Set while the outcome of a statement is not known. A transaction must not commit without it. */
  private unsure = false;
  private turn: Promise<unknown> = Promise.resolve();
  private state: ConnectionState;

  /** @internal */
  constructor(store: Store, state: ConnectionState) {
    super(store, state.branch);
    this.state = state;
  }

  /** The name of the branch that it is on. */
  get branch(): string {
    return this.state.branch;
  }

  get inTransaction(): boolean {
    return !this.closed && this.state.inTransaction;
  }

  /** @internal */
  protected override _call<T>(op: Operation, fields: object): Promise<T> {
    // The arguments are read now, and any fault in them is raised in its turn.
    const request = (async () => new Request(op, fields))();
    request.catch(() => {});
    const outcome = this.turn.then(() => this.send(op, request));
    this.turn = outcome.catch(() => {});
    return outcome as Promise<T>;
  }

  private async send(op: Operation, request: Promise<Request>): Promise<unknown> {
    if (this.closed) throw new TransactionState(this instanceof Transaction ? "the transaction has ended" : "the connection is closed");
    if (this.unsure && op !== operations.disconnect) {
      throw new TransactionState("an earlier statement did not finish, so nothing more can run or commit here; start again");
    }
    this.unsure = this.inTransaction;
    const reply = await this._store.start(Object.assign(await request, { target: this.state.handle }));
    this.unsure = true;
    try {
      return await reply.wait();
    } finally {
      if (reply.connection) {
        [this.state, this.unsure] = [reply.connection, false];
        this.closed = this instanceof Transaction && !this.state.inTransaction;
      }
    }
  }

  /** Rolls back any transaction, and releases the connection. */
  async close(): Promise<void> {
    try {
      await this._call(operations.disconnect, {});
    } catch (error) {
      if (!(error instanceof NotFound || error instanceof TransactionState)) throw error;
    } finally {
      this.closed = true;
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** Disposing of one rolls it back, unless it has committed. */
export class Transaction extends Connection {
  /** What the commit gave, once there has been one. */
  result?: Result;
  private readonly commitFields: object;

  /** @internal */
  constructor(store: Store, state: ConnectionState, commitFields: object) {
    super(store, state);
    this.commitFields = commitFields;
  }

  /** Makes one version of all the writes. If a statement has failed, this throws, and makes none. */
  async commit(options?: CallOptions): Promise<Result> {
    return (this.result = await this._query(operations.commit, { ...this.commitFields, ...options }));
  }

  rollback(): Promise<void> {
    return this.close();
  }

  /** @internal Commits if work ends well and has not ended the transaction itself, and otherwise rolls back. */
  async run<T>(work: (tx: Transaction) => T | Promise<T>): Promise<T> {
    try {
      const outcome = await work(this);
      if (!this.closed) await this.commit();
      return outcome;
    } finally {
      // Whatever cannot be reached now is rolled back without being asked.
      await this.close().catch(() => {});
    }
  }
}
