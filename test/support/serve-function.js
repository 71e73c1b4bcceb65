// Serves a built Cloud Function with Google's framework, on loopback: node serve-function.js <file> <name>
import { pathToFileURL } from "node:url";
import { getTestServer } from "@google-cloud/functions-framework/testing";

await import(pathToFileURL(process.argv[2]).href);
const server = getTestServer(process.argv[3]).listen(0, "127.0.0.1", () => {
  console.log(`http://127.0.0.1:${server.address().port}`);
});
