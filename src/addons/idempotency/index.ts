export { type DynamoStoreOptions, dynamoStore } from "./dynamodb.js";
export { type FirestoreStoreOptions, firestoreStore } from "./firestore.js";
export { type IdempotencyOptions, idempotent } from "./middleware.js";
export { type IdempotencyRow, type IdempotencyStore, memoryStore } from "./store.js";
