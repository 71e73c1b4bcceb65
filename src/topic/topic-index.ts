import { type Limits, pastLimit, resolveLimits } from "../limits.js";
import { anObject, checkOptions, oneOf } from "../options.js";
import { JsTrie } from "./js-trie.js";
import { splitTopic } from "./segments.js";
import { Topic } from "./topic.js";
import { type Edge, MANY, ONE, type Trie } from "./trie.js";
import { WasmTrie } from "./wasm-trie.js";

/** Options of a {@link TopicIndex}. */
export interface TopicIndexOptions {
  /** Forces a back end. The default is `"wasm"` wherever it can run. */
  backend?: "wasm" | "js";
  /** How long a topic may be. */
  limits?: Partial<Pick<Limits, "topicBytes" | "topicSegments">>;
}

/** One pattern and value, in the list of a slot. A pattern with choices has an entry in several slots. */
interface Entry<T> {
  /** A Topic where the trie's answer must be confirmed; otherwise just the text, which is far smaller. */
  readonly pattern: string | Topic;
  readonly value: T;
  readonly order: number;
  next: Entry<T> | undefined;
}

/** Choices multiply a pattern's paths. Past this many, further choices are confirmed like globs. */
const MAX_PATHS = 256;

/**
 * Finds the values whose patterns match a topic, in a time that follows the topic's length and not their number.
 *
 * @example
 * const index = new TopicIndex<string>();
 * index.add("orders.*.created", "billing");
 * index.match("orders.eu.created"); // ["billing"]
 */
export class TopicIndex<T> {
  /** Which matcher is in use. */
  readonly backend: "wasm" | "js";
  readonly #trie: Trie;
  readonly #limits: Limits;
  /** A topic up to this length is within both limits, whatever it holds. */
  readonly #safeLength: number;
  #slots: (Entry<T> | undefined)[] = [undefined];
  #added = 0;
  #removed = 0;

  constructor(options: TopicIndexOptions = {}) {
    checkOptions("TopicIndex", options, { backend: oneOf("wasm", "js"), limits: anObject });
    this.#limits = resolveLimits(options.limits);
    this.#safeLength = Math.min(this.#limits.topicBytes / 3, this.#limits.topicSegments - 1);
    this.#trie = createTrie(options.backend, this.#limits.topicBytes);
    this.backend = this.#trie instanceof WasmTrie ? "wasm" : "js";
  }

  /** Adds a value under a pattern. A pair that is added twice is matched twice. */
  add(pattern: string | Topic, value: T): void {
    const topic = Topic.parse(pattern);
    const { paths, decisive } = this.#pathsOf(topic);
    const order = this.#added++;
    for (const path of paths) {
      const slot = this.#slotAt(path);
      this.#slots[slot] = { pattern: decisive ? String(pattern) : topic, value, order, next: this.#slots[slot] };
    }
  }

  /** Removes a pair, and says whether it was there. */
  remove(pattern: string | Topic, value: T): boolean {
    const topic = Topic.parse(pattern);
    let found = false;
    for (const path of this.#pathsOf(topic).paths) {
      const slot = this.#slotAt(path);
      let previous: Entry<T> | undefined;
      let entry = this.#slots[slot];
      while (entry && !(Object.is(entry.value, value) && topic.equals(entry.pattern))) {
        previous = entry;
        entry = entry.next;
      }
      if (!entry) break;
      found = true;
      if (previous) previous.next = entry.next;
      else this.#slots[slot] = entry.next;
    }
    // A miss counts too, because looking for its slot may have added a path.
    if (++this.#removed > 64 + this.#added / 2) this.#compact();
    return found;
  }

  /** The values whose patterns match a concrete topic, in the order that they were added. */
  match(topic: string | Topic): T[] {
    const text = typeof topic === "string" ? topic : String(topic);
    if (text.length > this.#safeLength) this.#checkLength(text);
    const count = this.#trie.match(text);
    const found: Entry<T>[] = [];
    for (let hit = 0; hit < count; hit++) {
      for (let entry = this.#slots[this.#trie.hits[hit] as number]; entry; entry = entry.next) {
        if (typeof entry.pattern === "string" || entry.pattern.match(text)) found.push(entry);
      }
    }
    return inOrder(found).map((entry) => entry.value);
  }

  #checkLength(topic: string): void {
    const limits = this.#limits;
    if (Buffer.byteLength(topic) > limits.topicBytes) throw pastLimit(limits, "topicBytes", "The topic is too long");
    if (splitTopic(topic).length > limits.topicSegments) {
      throw pastLimit(limits, "topicSegments", "The topic has too many segments");
    }
  }

  #slotAt(path: readonly Edge[]): number {
    const slot = this.#trie.insert(path, this.#slots.length);
    if (slot === this.#slots.length) this.#slots.push(undefined);
    return slot;
  }

  /** A pattern as paths through the trie, and whether reaching the end of one proves a match. */
  #pathsOf(topic: Topic): { paths: Edge[][]; decisive: boolean } {
    if (String(topic).length > this.#limits.topicBytes) {
      throw pastLimit(this.#limits, "topicBytes", "The pattern is too long");
    }
    let paths: Edge[][] = [[]];
    let decisive = true;
    for (const part of topic.parts) {
      if (part.kind === "choice" && (paths.length === 1 || paths.length * part.options.length <= MAX_PATHS)) {
        paths = paths.flatMap((path) => Array.from(new Set(part.options), (option) => [...path, option]));
        continue;
      }
      decisive &&= part.kind === "literal" || part.kind === "one" || part.kind === "many";
      for (const path of paths) {
        if (part.kind !== "many" || part.name) path.push(part.kind === "literal" ? part.value : ONE);
        if (part.kind === "many" && path.at(-1) !== MANY) path.push(MANY);
      }
    }
    return { paths, decisive };
  }

  /** The trie only grows, so it is rebuilt from the live entries once removals have left it half empty. */
  #compact(): void {
    const live: Entry<T>[] = [];
    for (let entry of this.#slots) for (; entry; entry = entry.next) live.push(entry);
    this.#trie.clear();
    this.#slots = [undefined];
    this.#added = 0;
    this.#removed = 0;
    for (const { pattern, value } of inOrder(live)) this.add(pattern, value);
  }
}

function createTrie(backend: TopicIndexOptions["backend"], units: number): Trie {
  try {
    if (backend !== "js") return new WasmTrie(units);
  } catch (error) {
    if (backend) throw error;
  }
  return new JsTrie();
}

/** Sorts entries as they were added, keeping one of those that came from the same `add`. */
function inOrder<T>(entries: Entry<T>[]): Entry<T>[] {
  if (entries.length < 2) return entries;
  return entries.sort((a, b) => a.order - b.order).filter((entry, i) => entry.order !== entries[i - 1]?.order);
}
