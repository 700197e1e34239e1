// Rows and versions that are read as they arrive. Leaving a loop early cancels what is left.

import { readBatch } from "./columns.js";
import type { Frame } from "./request.js";
import { type Reply, type Result, Table } from "./result.js";
import type { Event } from "./types.js";
import { type Value, decode } from "./values.js";

/** Gives the frames before the last, and returns the response in that. */
async function* framesOf(start: () => Promise<Reply>): AsyncGenerator<Frame, unknown> {
  const reply = await start();
  try {
    for (;;) {
      const frame = await reply.call.next();
      if (frame.kind === "E") return reply.end(frame);
      yield frame;
    }
  } finally {
    reply.call.close();
  }
}

/** The rows of a query. It starts when they are first asked for, and runs only a few batches ahead of their reader. */
export class Stream implements AsyncIterable<Value[]> {
  /** The outcome of the query, once all its rows have been read. */
  result?: Result;
  private readonly frames: AsyncGenerator<Frame, unknown>;

  /** @internal */
  constructor(start: () => Promise<Reply>) {
    this.frames = framesOf(start);
  }

  /** Gives the rows a table at a time, in place of one by one. */
  async *batches(): AsyncGenerator<Table, void> {
    try {
      let next = await this.frames.next();
      for (; !next.done; next = await this.frames.next()) {
        const { columns, types, rows } = readBatch(next.value.payload);
        yield new Table(columns, types, rows);
      }
      // A stream that has been read before has nothing more to give.
      if (next.value === undefined) return;
      this.result = next.value as Result;
      if (this.result.rows.length > 0) yield this.result;
    } finally {
      await this.frames.return(undefined);
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Value[], void> {
    for await (const batch of this.batches()) yield* batch.rows;
  }
}

/** Each new version of a branch, with what it changed. */
export class Feed implements AsyncIterable<Event> {
  /** @internal */
  constructor(private readonly start: () => Promise<Reply>) {}

  async *[Symbol.asyncIterator](): AsyncGenerator<Event, void> {
    for await (const frame of framesOf(this.start)) yield decode(frame.payload) as Event;
  }
}
