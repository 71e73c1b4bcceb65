// The topic matcher: a trie of pattern segments, walked as an automaton that holds every live state at once.
// Each topic segment is scanned once, then costs at most one table probe per live state, so `**` never backtracks.
//
// Memory, from address 0:
//
//   text     a topic or a literal in UTF-8, written by the host
//   segment  one unescaped segment, padded with zeros to whole 16-byte blocks
//   arena    nodes, each a header and its label; a node is known by its address
//   states   two lists: the live states before and after a segment
//   edges    open-addressed table of (hash, node), keyed by a node's parent and label
//
// A large trie spends its time on cache misses. So a node links its first literal child directly, which usually lies
// right after it; only later ones go into `edges`, and a 32-bit filter of their hashes spares most probes that would fail.
//
// Invariants:
//   - A node takes at least HEADER bytes, so the arena's size bounds the node count. The state lists are sized from
//     it, and `match` neither allocates nor checks for room.
//   - Only `child` grows memory. It then moves what follows the arena, and refills `edges` from the nodes.
//   - `edges` is never more than half full, and a hash hit is always confirmed on the parent and the bytes.
//   - Nodes are never freed one by one. The host calls `reset` and adds what is still in use.
//   - A node has one parent, so only a `**` node can be reached twice in a step. Its stamp prevents that.

const HASH = 0;
const PARENT = 4; // 0 unless the node is in `edges`
const STAMP = 0; // in a `**` node, in place of those two; 64 bits, so that it never wraps
const LENGTH = 8; // bytes in the label, or LOOPS
const FIRST = 12; // the first literal child
const OTHERS = 16; // one bit for the hash of each later literal child
const ONE = 20; // the child for `*`
const MANY = 24; // the child for `**`
const SLOT = 28; // the host's number for the patterns that end here, or 0
const HEADER = 32;

const LOOPS = -1;
const DOT: u8 = 46;
const BACKSLASH: u8 = 92;

let segment: i32 = 0;
let root: i32 = 0;
let top: i32 = 0;
let arenaSize: i32 = 16384;
let states: i32 = 0;
let edges: i32 = 0;
let edgesSize: i32 = 2048;
let edgeCount: i32 = 0;
let stamp: i64 = 0;

/** Empties the trie, with room for `bytes` of text. Returns the root. */
export function reset(bytes: i32): i32 {
  segment = padded(bytes) + 48;
  root = segment * 2;
  top = root;
  edgeCount = 0;
  layOut();
  return newNode(0);
}

/** Where `match` leaves its slots. It moves when the arena grows. */
export function hitsAddress(): i32 {
  return states;
}

/** Finds or adds the child for the literal of `length` bytes at address 0; -1 stands for `*` and -2 for `**`. */
export function child(parent: i32, length: i32): i32 {
  if (length < 0) {
    const link = parent + (length === -1 ? ONE : MANY);
    if (!load<i32>(link)) store<i32>(link, newNode(length === -1 ? 0 : LOOPS));
    return load<i32>(link);
  }
  memory.copy(segment, 0, length);
  v128.store(segment + length, i32x4.splat(0));
  const hash = hashSegment(length);
  let node = follow(parent, hash, length);
  if (node) return node;

  node = newNode(length);
  memory.copy(node + HEADER, segment, padded(length));
  if (!load<i32>(parent, FIRST)) {
    store<i32>(parent, node, FIRST);
    return node;
  }
  store<i32>(parent, load<i32>(parent, OTHERS) | (1 << hash), OTHERS);
  store<i32>(node, edgeHash(parent, hash), HASH);
  store<i32>(node, parent, PARENT);
  if (++edgeCount * 16 <= edgesSize) {
    addEdge(node);
  } else {
    edgesSize *= 2;
    layOut();
  }
  return node;
}

/** Sets a node's slot, and returns the one that it had. */
export function swap(node: i32, slot: i32): i32 {
  const old = load<i32>(node, SLOT);
  store<i32>(node, slot, SLOT);
  return old;
}

/** Matches the topic of `end` bytes at address 0. Returns how many slots it left at `hitsAddress`. */
export function match(end: i32): i32 {
  store<u8>(end, DOT);
  let live = states;
  let next = states + arenaSize / 8;
  stamp++;
  let liveEnd = inline.always(enter(root, live));

  for (let at = 0; at <= end; at++) {
    let out = segment;
    while (true) {
      const block = v128.load(at);
      const stops = i8x16.bitmask(v128.or(i8x16.eq(block, i8x16.splat(DOT)), i8x16.eq(block, i8x16.splat(BACKSLASH))));
      const plain = ctz(stops | 0x10000);
      const lanes = i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
      v128.store(out, v128.and(block, i8x16.lt_s(lanes, i8x16.splat(i8(plain)))));
      v128.store(out, i32x4.splat(0), 16);
      at += plain;
      out += plain;
      if (!stops) continue;
      if (load<u8>(at) === DOT) break;
      if (at + 1 < end) at++; // a backslash that ends the topic stands for itself
      store<u8>(out++, load<u8>(at++));
    }
    const length = out - segment;
    const hash = inline.always(hashSegment(length));

    stamp++;
    let nextEnd = next;
    for (let state = live; state < liveEnd; state += 4) {
      const node = load<i32>(state);
      const literal = inline.always(follow(node, hash, length));
      if (literal) nextEnd = inline.always(enter(literal, nextEnd));
      const one = load<i32>(node, ONE);
      if (one) nextEnd = inline.always(enter(one, nextEnd));
      if (load<i32>(node, LENGTH) === LOOPS) nextEnd = inline.always(enterLoop(node, nextEnd));
    }
    if (nextEnd === next) return 0;
    const spare = live;
    live = next;
    liveEnd = nextEnd;
    next = spare;
  }

  let count = 0;
  for (let state = live; state < liveEnd; state += 4) {
    const slot = load<i32>(load<i32>(state), SLOT);
    if (slot) store<i32>(states + 4 * count++, slot);
  }
  return count;
}

/** Appends a node to a state list, and its `**` child, which may match nothing. Returns the list's new end. */
function enter(node: i32, listEnd: i32): i32 {
  store<i32>(listEnd, node);
  const many = load<i32>(node, MANY);
  return many ? enterLoop(many, listEnd + 4) : listEnd + 4;
}

/** The host folds `**.**` into one, so a `**` node has no `**` child to enter. */
function enterLoop(node: i32, listEnd: i32): i32 {
  if (load<i64>(node, STAMP) === stamp) return listEnd;
  store<i64>(node, stamp, STAMP);
  store<i32>(listEnd, node);
  return listEnd + 4;
}

/** The child of `parent` whose label is the current segment, or 0. */
function follow(parent: i32, hash: i32, length: i32): i32 {
  const first = load<i32>(parent, FIRST);
  if (first && inline.always(isLabelled(first, length))) return first;
  if (!(load<i32>(parent, OTHERS) & (1 << hash))) return 0;
  const wanted = edgeHash(parent, hash);
  let at = wanted & (edgesSize - 8);
  let node = load<i32>(edges + at, 4);
  while (
    node &&
    !(load<i32>(edges + at) === wanted && load<i32>(node, PARENT) === parent && isLabelled(node, length))
  ) {
    at = (at + 8) & (edgesSize - 8);
    node = load<i32>(edges + at, 4);
  }
  return node;
}

function isLabelled(node: i32, length: i32): bool {
  if (load<i32>(node, LENGTH) !== length) return false;
  for (let at = 0; at < length; at += 16) {
    if (v128.any_true(v128.xor(v128.load(node + at, HEADER), v128.load(segment + at)))) return false;
  }
  return true;
}

function hashSegment(length: i32): i32 {
  let hash: u64 = length;
  for (let at = 0; at < length; at += 8) {
    hash ^= load<u64>(segment + at);
    hash = (hash ^ (hash >> 32)) * 0x1fd5a7c3b49e65;
  }
  return i32(hash >> 32);
}

function edgeHash(parent: i32, hash: i32): i32 {
  const mixed = (hash + parent) * 0x2c1b3c6d;
  return mixed ^ (mixed >>> 15);
}

function addEdge(node: i32): void {
  const hash = load<i32>(node, HASH);
  let at = hash & (edgesSize - 8);
  while (load<i32>(edges + at, 4)) at = (at + 8) & (edgesSize - 8);
  store<i32>(edges + at, hash);
  store<i32>(edges + at, node, 4);
}

function newNode(length: i32): i32 {
  const size = HEADER + padded(length);
  while (top + size > root + arenaSize) {
    arenaSize += (arenaSize >> 8) << 6; // by a quarter, because WASM memory is never given back
    layOut();
  }
  const node = top;
  top += size;
  memory.fill(node, 0, HEADER);
  store<i32>(node, length, LENGTH);
  return node;
}

/** Places the state lists and the edge table after the arena, and fills the table from the nodes. */
function layOut(): void {
  states = root + arenaSize;
  edges = states + arenaSize / 4;
  const missing = ((edges + edgesSize) >>> 16) + 1 - memory.size();
  if (missing > 0 && memory.grow(missing) < 0) unreachable();
  memory.fill(edges, 0, edgesSize);
  for (let node = root; node < top; node += HEADER + padded(load<i32>(node, LENGTH))) {
    if (load<i32>(node, LENGTH) !== LOOPS && load<i32>(node, PARENT)) addEdge(node);
  }
}

function padded(bytes: i32): i32 {
  return (bytes + 15) & ~15;
}
