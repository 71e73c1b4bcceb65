import { firestoreEvent, storageEvent } from "../../../../addons/testing/index.js";

/** An event of each type that a Storage or Firestore trigger sends. */
export function triggerEvents(): unknown[] {
  const value = { id: "o-1001", total: 120 };
  const oldValue = { ...value, total: 100 };
  const changes = { written: { value }, created: { value }, updated: { value, oldValue }, deleted: { oldValue } };
  const documents = Object.entries(changes).flatMap(([kind, change]) =>
    ["", ".withAuthContext"].map((suffix) => ({
      ...firestoreEvent(change),
      type: `google.cloud.firestore.document.v1.${kind}${suffix}`,
    })),
  );
  const objects = (["finalized", "deleted", "archived", "metadataUpdated"] as const).map((change) =>
    storageEvent({ change }),
  );
  return [...documents, ...objects];
}
