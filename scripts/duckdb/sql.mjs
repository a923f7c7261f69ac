// @ts-check
// Runs each argument as SQL on two threads, and prints each row as a line of JSON.
// With --time first, it also prints on stderr the seconds that DuckDB itself took.
import { DuckDBInstance } from "@duckdb/node-api";

/** @type {string[]} */
const statements = process.argv.slice(2).filter((argument) => argument !== "--time");
/** @type {DuckDBInstance} */
const database = await DuckDBInstance.create(":memory:", { threads: "2", autoinstall_known_extensions: "false" });
/** @type {import("@duckdb/node-api").DuckDBConnection} */
const connection = await database.connect();
/** @type {number} */
let milliseconds = 0;
for (const statement of statements) {
  /** @type {number} */
  const start = performance.now();
  /** @type {import("@duckdb/node-api").DuckDBResultReader} */
  const result = await connection.runAndReadAll(statement);
  milliseconds += performance.now() - start;
  for (const row of result.getRowObjectsJson()) {
    console.log(JSON.stringify(row));
  }
}
if (process.argv.includes("--time")) {
  console.error(milliseconds / 1000);
}
