import type { IdempotencyRow, IdempotencyStore } from "../../core/base/store.js";

/** A store in this process's memory. It catches only the duplicates that reach the same instance. */
export function memoryStore(): IdempotencyStore {
  const rows = new Map<string, IdempotencyRow>();
  let sweepAt = 1000;
  return {
    get: async (key) => rows.get(key),
    async put(key, row, replacing) {
      if (rows.has(key) && rows.get(key)?.revision !== replacing) return false;
      rows.set(key, row);
      if (rows.size >= sweepAt) {
        const now = Date.now();
        for (const [each, { expiresAt }] of rows) if (expiresAt <= now) rows.delete(each);
        sweepAt = Math.max(1000, rows.size * 2);
      }
      return true;
    },
  };
}
