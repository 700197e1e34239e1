import type { Conflict, ErrorDetail } from "./types.js";

/** A failure that Ramus reports. Each code has a subclass of the same name. */
export class RamusError extends Error {
  readonly code: string = "Internal";
  /** The place of the cause, where it has one. Lines and columns count from 1. */
  declare file?: string;
  declare line?: number;
  declare column?: number;
  /** Whether the same call may succeed if it is made again. */
  retryable = false;
  /** The check behind a ConstraintViolation. */
  declare constraint?: string;
  /** The versions of an ExpectedVersionMismatch. */
  declare expected?: number;
  declare actual?: number;
  /** Every failure, since a schema or a load can have several. The fields above are the first's. */
  declare readonly errors: ErrorDetail[];
  /** The conflicts of a MergeConflicts. */
  declare readonly conflicts: Conflict[];
  /** What the call returned beside the error, such as the statements that took effect. */
  declare readonly result: unknown;

  constructor(message: string, options?: ErrorOptions) {
    super(message, options);
    // These are not enumerable, so that a log of the error stays short.
    for (const [name, value] of Object.entries({ name: new.target.name, errors: [], conflicts: [], result: undefined })) {
      Object.defineProperty(this, name, { value, writable: true, configurable: true });
    }
  }
}
