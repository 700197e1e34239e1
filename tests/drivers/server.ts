import neo4j, { type Driver } from "neo4j-driver";

function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set; start these tests with tests/drivers/run`);
  return value;
}

export const address = setting("BOLT_ADDRESS");
export const token = setting("BOLT_TOKEN");
export const readerToken = setting("BOLT_READER");

export function connect(scheme = "bolt", password = token): Driver {
  return neo4j.driver(`${scheme}://${address}`, neo4j.auth.basic("neo4j", password), { disableLosslessIntegers: true });
}

/** Forks a branch from the store's first version, so that tests do not see each other's writes. */
export async function fork(name: string): Promise<string> {
  await closing(connect(), (driver) => driver.executeQuery("CALL ramus.branch($name, 'main@1')", { name }));
  return name;
}

/** Closes something once a function has finished with it. */
export async function closing<T extends { close(): Promise<void> }, R>(resource: T, use: (resource: T) => Promise<R>): Promise<R> {
  try {
    return await use(resource);
  } finally {
    await resource.close();
  }
}
