export type { IdempotencyRow, IdempotencyStore } from "../../core/base/store.js";
export { type DynamoStoreOptions, dynamoStore } from "./dynamodb.js";
export { type FirestoreStoreOptions, firestoreStore } from "./firestore.js";
export { memoryStore } from "./memory.js";
export { type IdempotencyOptions, idempotent } from "./middleware.js";
