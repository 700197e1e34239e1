/** The package that holds the program for this machine. */
export const platformPackage = `@ramusdb/${process.platform}-${process.arch}`;

/** Returns the program that RAMUS_BINARY names, or else the packaged one, if there is one. */
export function packaged(): string | undefined {
  if (process.env.RAMUS_BINARY) return process.env.RAMUS_BINARY;
  try {
    return require.resolve(`${platformPackage}/bin/ramus${process.platform === "win32" ? ".exe" : ""}`);
  } catch {
    return undefined;
  }
}
