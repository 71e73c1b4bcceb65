import type { Edge, Trie } from "./trie.js";
import { matcherBase64 } from "./wasm-binary.js";

/** The exports of core-wasm/matcher.ts, which describes them. */
interface Matcher {
  memory: WebAssembly.Memory;
  reset(units: number): number;
  labelAddress(): number;
  hitsAddress(): number;
  child(parent: number, units: number): number;
  slot(node: number, unused: number): number;
  match(units: number): number;
}

let compiled: WebAssembly.Module | undefined;

/** Carries text into the WASM matcher. No topic or literal may be longer than `units`. */
export class WasmTrie implements Trie {
  hits = new Int32Array(0);
  #text = new Uint16Array(0);
  #root = 0;
  readonly #matcher: Matcher;
  readonly #units: number;

  constructor(units: number) {
    compiled ??= new WebAssembly.Module(Buffer.from(matcherBase64, "base64"));
    this.#matcher = new WebAssembly.Instance(compiled).exports as unknown as Matcher;
    this.#units = units;
    this.clear();
  }

  insert(path: readonly Edge[], unused: number): number {
    const matcher = this.#matcher;
    let node = this.#root;
    for (const edge of path) {
      if (typeof edge === "string") this.#write(edge, matcher.labelAddress() / 2);
      node = matcher.child(node, typeof edge === "string" ? edge.length : edge);
      this.#followMemory();
    }
    return matcher.slot(node, unused);
  }

  match(topic: string): number {
    this.#write(topic, 0);
    return this.#matcher.match(topic.length);
  }

  clear(): void {
    this.#root = this.#matcher.reset(this.#units);
    this.#followMemory();
  }

  #write(text: string, at: number): void {
    const memory = this.#text;
    for (let i = 0; i < text.length; i++) memory[at + i] = text.charCodeAt(i);
  }

  /** Growth moves the hits and may detach the buffer, which leaves a view with an offset of 0. */
  #followMemory(): void {
    const address = this.#matcher.hitsAddress();
    if (this.hits.byteOffset === address) return;
    const { buffer } = this.#matcher.memory;
    this.#text = new Uint16Array(buffer);
    this.hits = new Int32Array(buffer, address);
  }
}
