import { DynamoDB } from "@aws-sdk/client-dynamodb";
import dynalite from "dynalite";
import { awsConfig } from "./aws.js";
import { listen, sleep } from "./helpers.js";

/** dynalite on loopback, with one idempotency table. */
export async function startDynamo() {
  const server = await listen(dynalite({ createTableMs: 0 }));
  const client = new DynamoDB(awsConfig(server.url));
  const TableName = "idempotency";
  await client.createTable({
    TableName,
    KeySchema: [{ AttributeName: "id", KeyType: "HASH" }],
    AttributeDefinitions: [{ AttributeName: "id", AttributeType: "S" }],
    BillingMode: "PAY_PER_REQUEST",
  });
  while ((await client.describeTable({ TableName })).Table.TableStatus !== "ACTIVE") await sleep(5);
  return { client, tableName: TableName, close: server.close };
}
