// Reads the batches of a large result, whose columns have Arrow's layout.

import { isAscii } from "node:buffer";
import { Duration, type Value, copyOf, decode, timeOf } from "./values.js";

interface Heading {
  columns: string[];
  types: string[];
  rows: number;
  parts: [kind: string, nulls: number, ...sizes: number[]][];
}

const bit = (bits: Buffer, i: number) => ((bits[i >> 3] >> (i & 7)) & 1) === 1;

/** Returns the way to read each value of a column that is not null. */
function reader(kind: string, rows: number, offsets: Buffer, data: Buffer): (row: number) => Value {
  const start = (row: number) => offsets.readInt32LE(4 * row);
  switch (kind) {
    case "Bool":
      return (row) => bit(data, row);
    case "Int":
      return (row) => {
        const near = data.readInt32LE(8 * row + 4) * 2 ** 32 + data.readUInt32LE(8 * row);
        return Number.isSafeInteger(near) ? near : data.readBigInt64LE(8 * row);
      };
    case "Float":
      return (row) => data.readDoubleLE(8 * row);
    case "Timestamp":
      return (row) => timeOf(data.readBigInt64LE(8 * row));
    case "Duration":
      return (row) => new Duration(data.readBigInt64LE(8 * row));
    case "Bytes":
      return (row) => copyOf(data.subarray(start(row), start(row + 1)));
    case "Vector":
      return (row) => new Float32Array(copyOf(data.subarray((data.length / rows) * row, (data.length / rows) * (row + 1))).buffer);
    case "String": {
      if (!isAscii(data)) return (row) => data.toString("utf8", start(row), start(row + 1));
      const whole = data.toString("latin1");
      return (row) => whole.slice(start(row), start(row + 1));
    }
    default: {
      const values = decode(data) as Value[];
      return (row) => values[row];
    }
  }
}

export function readBatch(payload: Buffer): { columns: string[]; types: string[]; rows: Value[][] } {
  let at = 4 + payload.readUInt32LE(0);
  const { columns, types, rows: count, parts } = decode(payload.subarray(4, at)) as Heading;
  const rows = Array.from({ length: count }, () => new Array<Value>(columns.length));
  for (const [column, [kind, nulls, ...sizes]] of parts.entries()) {
    const [valid, offsets, data] = sizes.map((size) => {
      const buffer = payload.subarray(at, at + size);
      at += size + (-size & 7);
      return buffer;
    });
    const read = reader(kind, count, offsets, data);
    for (let row = 0; row < count; row++) rows[row][column] = nulls === 0 || bit(valid, row) ? read(row) : null;
  }
  return { columns, types, rows };
}
