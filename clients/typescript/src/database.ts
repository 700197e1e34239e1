// A store, and the two ways to reach one.

import type { ConnectionOptions } from "node:tls";
import { Branch } from "./branch.js";
import { Store } from "./caller.js";
import { Channel } from "./channel.js";
import { DatabaseOperations } from "./databaseOperations.js";
import { InvalidInput } from "./errors.js";
import { HTTP } from "./http.js";
import { operations } from "./operations.js";
import { locationOf } from "./request.js";

/** An open store, which is also its branch main. */
export class Database extends DatabaseOperations {
  /** Returns a branch that exists already. This asks nothing of the store. */
  branch(name: string): Branch {
    // The store would take a missing name for main.
    if (!name) throw new InvalidInput(`the branch's name is ${JSON.stringify(name)}; give text such as "agent/7"`);
    return new Branch(this._store, name);
  }

  /** Releases the store. Calls in progress are canceled, and open transactions are lost. */
  close(): Promise<void> {
    return this._store.transport.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

export interface OpenOptions {
  /** Makes a store where there is none. */
  create?: boolean;
  /** Lets a new store take any labels and attributes, with no schema. */
  open?: boolean;
  /** Recorded in each version. The default is the user's login name. */
  author?: string;
  /** Bounds the memory of cached pages. The default is 1 GiB. */
  cacheBytes?: number;
  /** Bounds what one query may hold. The default is 1 GiB. */
  memoryLimit?: number;
}

/** Opens the store in a folder, at s3://bucket/prefix, or in ":memory:". Other programs may have it open too. */
export async function open(location: string, options?: OpenOptions): Promise<Database> {
  if (/^https?:\/\//i.test(location)) throw new InvalidInput("the location is a server's; use connect");
  const channel = new Channel({ ...options, location: locationOf(location) });
  await channel.ready();
  return new Database(new Store(channel, operations.log), "main");
}

export interface ConnectOptions {
  /** The default is RAMUS_TOKEN. */
  token?: string;
  /** For https, such as the ca that signed the server's certificate. */
  tls?: ConnectionOptions;
}

/** Uses the store behind `ramus serve`. The token is checked at once. */
export async function connect(url: string, { token = process.env.RAMUS_TOKEN ?? "", tls }: ConnectOptions = {}): Promise<Database> {
  const db = new Database(new Store(new HTTP(url, token.trim(), tls), operations.log), "main");
  try {
    await db.me();
  } catch (error) {
    await db.close();
    throw error;
  }
  return db;
}
