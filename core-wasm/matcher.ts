// The topic matcher: a trie of pattern segments, walked as an automaton that holds every live state at once.
// Each topic segment is scanned and hashed once, then costs one table probe per live state, so `**` never backtracks.
//
// Memory, from address 0. Text is UTF-16, as JavaScript holds it, so no string is changed by the copy.
//
//   topic    the text to match, written by the host
//   segment  one unescaped segment, padded with zeros to whole 16-byte blocks
//   arena    nodes, each a header and its label; a node is known by its address
//   edges    open-addressed table of the nodes that a literal leads to, keyed by (parent, label)
//   states   two lists: the live states before and after a segment
//
// Invariants:
//   - A node takes at least HEADER bytes, so the arena's size bounds the node count. `edges` and `states` are sized
//     from it: the table is never more than half full, and `match` neither allocates nor checks for room.
//   - Only `child` grows memory. It doubles the arena and rebuilds what follows it from the nodes.
//   - Nodes are never freed one by one. The host calls `reset` and adds what is still in use.
//   - A node has one parent, so only a `**` node can be reached twice in a step. Its stamp prevents that.

const HASH = 0;
const PARENT = 4; // 0 unless a literal leads here
const LENGTH = 8; // bytes in the label, or LOOPS
const ONE = 12; // the child for `*`
const MANY = 16; // the child for `**`
const SLOT = 20; // the host's number for the patterns that end here, or 0
const STAMP = 24; // 64 bits, so that it never wraps
const HEADER = 32;

const LOOPS = -1;
const DOT: u16 = 46;
const BACKSLASH: u16 = 92;

let segment: i32 = 0;
let root: i32 = 0;
let top: i32 = 0;
let arenaSize: i32 = 8192;
let edges: i32 = 0;
let edgeMask: i32 = 0;
let states: i32 = 0;
let stamp: i64 = 0;

/** Empties the trie, with room for topics of `units` UTF-16 units. Returns the root. */
export function reset(units: i32): i32 {
  segment = padded(units * 2) + 32;
  root = segment * 2;
  top = root;
  layOut();
  return newNode(0);
}

/** Where the host writes a literal for `child`. */
export function labelAddress(): i32 {
  return segment;
}

/** Where `match` leaves its slots. It moves when the arena grows. */
export function hitsAddress(): i32 {
  return states;
}

/** Finds or adds the child for a literal of `units` UTF-16 units; -1 stands for `*` and -2 for `**`. */
export function child(parent: i32, units: i32): i32 {
  if (units < 0) {
    const link = parent + (units === -1 ? ONE : MANY);
    if (!load<i32>(link)) store<i32>(link, newNode(units === -1 ? 0 : LOOPS));
    return load<i32>(link);
  }
  const length = units * 2;
  v128.store(segment + length, i32x4.splat(0));
  const hash = hashSegment(length);
  let node = follow(parent, hash, length);
  if (!node) {
    node = newNode(length);
    store<i32>(node, edgeHash(parent, hash), HASH);
    store<i32>(node, parent, PARENT);
    memory.copy(node + HEADER, segment, padded(length));
    addEdge(node);
  }
  return node;
}

/** The node's slot; a node without one takes `unused`. */
export function slot(node: i32, unused: i32): i32 {
  if (!load<i32>(node, SLOT)) store<i32>(node, unused, SLOT);
  return load<i32>(node, SLOT);
}

/** Matches the topic at address 0. Returns how many slots it left at `hitsAddress`. */
export function match(units: i32): i32 {
  const end = units * 2;
  store<u16>(end, DOT);
  let live = states;
  let next = states + (arenaSize / HEADER) * 4;
  stamp++;
  let liveEnd = inline.always(enter(root, live));

  for (let at = 0; at <= end; at += 2) {
    let out = segment;
    while (true) {
      const block = v128.load(at);
      v128.store(out, block);
      const stops = i16x8.bitmask(v128.or(i16x8.eq(block, i16x8.splat(DOT)), i16x8.eq(block, i16x8.splat(BACKSLASH))));
      const plain = ctz(stops | 256) * 2;
      at += plain;
      out += plain;
      if (!stops) continue;
      if (load<u16>(at) === DOT) break;
      if (at + 2 < end) at += 2; // a backslash that ends the topic stands for itself
      store<u16>(out, load<u16>(at));
      at += 2;
      out += 2;
    }
    v128.store(out, i32x4.splat(0));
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
      if (load<i32>(node, LENGTH) === LOOPS) nextEnd = enterLoop(node, nextEnd);
    }
    if (nextEnd === next) return 0;
    const spare = live;
    live = next;
    liveEnd = nextEnd;
    next = spare;
  }

  let count = 0;
  for (let state = live; state < liveEnd; state += 4) {
    const found = load<i32>(load<i32>(state), SLOT);
    if (found) store<i32>(states + 4 * count++, found);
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
  const wanted = edgeHash(parent, hash);
  let at = wanted & edgeMask;
  let node = load<i32>(edges + at);
  while (node) {
    if (load<i32>(node, HASH) === wanted && load<i32>(node, PARENT) === parent && load<i32>(node, LENGTH) === length) {
      let same = 0;
      while (same < length && !v128.any_true(v128.xor(v128.load(node + same, HEADER), v128.load(segment + same)))) {
        same += 16;
      }
      if (same >= length) break;
    }
    at = (at + 4) & edgeMask;
    node = load<i32>(edges + at);
  }
  return node;
}

function hashSegment(length: i32): i32 {
  let hash: u64 = length;
  for (let at = 0; at < length; at += 8) {
    hash = (hash ^ load<u64>(segment + at)) * 0x1fd5a7c3b49e65;
    hash ^= hash >> 32;
  }
  return i32(hash);
}

function edgeHash(parent: i32, hash: i32): i32 {
  const mixed = (hash + parent) * 0x2c1b3c6d;
  return mixed ^ (mixed >>> 15);
}

function addEdge(node: i32): void {
  let at = load<i32>(node, HASH) & edgeMask;
  while (load<i32>(edges + at)) at = (at + 4) & edgeMask;
  store<i32>(edges + at, node);
}

function newNode(length: i32): i32 {
  const size = HEADER + padded(length);
  while (top + size > root + arenaSize) {
    arenaSize *= 2;
    layOut();
  }
  const node = top;
  top += size;
  memory.fill(node, 0, HEADER);
  store<i32>(node, length, LENGTH);
  return node;
}

/** Places the edge table and the state lists after the arena, and fills the table from the nodes. */
function layOut(): void {
  const tableSize = (arenaSize / HEADER) * 8;
  edges = root + arenaSize;
  edgeMask = tableSize - 4;
  states = edges + tableSize;
  const missing = ((states + tableSize) >>> 16) + 1 - memory.size();
  if (missing > 0 && memory.grow(missing) < 0) unreachable();
  memory.fill(edges, 0, tableSize);
  for (let node = root; node < top; node += HEADER + padded(load<i32>(node, LENGTH))) {
    if (load<i32>(node, PARENT)) addEdge(node);
  }
}

function padded(bytes: i32): i32 {
  return (bytes + 15) & ~15;
}
