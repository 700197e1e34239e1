// Branches, and the versions that they have had.

import { setTimeout as sleep } from "node:timers/promises";
import { InvalidInput, TransactionConflict } from "./errors.js";
import { BranchOperations, type CommitOptions, ReaderOperations, operations } from "./operations.js";
import type { CallOptions, Operation } from "./request.js";
import type { ConnectionState } from "./result.js";
import { Connection, Transaction } from "./transaction.js";
import type { Head, Version } from "./types.js";

/** Reads one version, however the store changes. */
export class Snapshot extends ReaderOperations {
  /** Returns the version that it reads. */
  version(): Promise<Version> {
    return this._version!;
  }
}

/** Apart from serializable, these are for the commit. */
export interface TransactionOptions extends Omit<CommitOptions, keyof CallOptions> {
  /** The default is READ COMMITTED. */
  serializable?: boolean;
}

/** One branch. Any number of calls may use it at once. */
export class Branch extends BranchOperations {
  get name(): string {
    return this._branch;
  }

  /** Returns the version that a ref names now, such as main~1, a tag, or main@2026-03-01. A bad ref fails when it is used. */
  at(ref: string): Snapshot {
    // The store would take a missing ref for the head.
    if (!ref) throw new InvalidInput(`the ref is ${JSON.stringify(ref)}; give text such as "main~1"`);
    return new Snapshot(this._store, this._branch, this._store.resolve(this._branch, ref));
  }

  /** Opens a connection, which keeps bindings from one query to the next. */
  async connection(): Promise<Connection> {
    const { connection } = await this._call<{ connection: ConnectionState }>(operations.connect, {});
    return new Connection(this._store, connection);
  }

  /** Begins a transaction, which its caller must commit or roll back. */
  async begin({ serializable, ...commit }: TransactionOptions = {}): Promise<Transaction> {
    const { connection } = await this._call<{ connection: ConnectionState }>(operations.begin, { serializable });
    return new Transaction(this._store, connection, commit);
  }

  /** Calls work in a transaction, which commits if work ends well, and otherwise rolls back. */
  async transaction<T>(work: (tx: Transaction) => T | Promise<T>, options?: TransactionOptions): Promise<T> {
    return (await this.begin(options)).run(work);
  }

  /** Calls work in a serializable transaction, and again for up to a minute while another write conflicts. */
  async update<T>(work: (tx: Transaction) => T | Promise<T>, options?: Pick<TransactionOptions, "author" | "message">): Promise<T> {
    const deadline = performance.now() + 60_000;
    for (let longest = 2; ; longest = Math.min(2 * longest, 250)) {
      try {
        return await this.transaction(work, { ...options, serializable: true });
      } catch (error) {
        if (!(error instanceof TransactionConflict) || performance.now() > deadline) throw error;
      }
      await sleep(Math.random() * longest);
    }
  }

  protected async _fork(op: Operation, fields: object): Promise<Branch> {
    return new Branch(this._store, (await this._call<Head>(op, fields)).branch);
  }
}
