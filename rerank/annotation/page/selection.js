// The selection: one node, or the words from one node to another.

import { state, update } from "./state.js";

export const isLeaf = (node) => node.children.length === 0;
export const isEmpty = (node) => node.words.length === 0;
export const selectedNode = () => state.sentence.nodes[state.cursor];
export const isRange = () => state.anchor !== null && state.anchor !== state.cursor;

/** The selected words, from `start` up to `end`, or null if there are none. */
export function selectedSpan() {
  const { nodes } = state.sentence;
  const words = [...nodes[state.anchor ?? state.cursor].words, ...selectedNode().words];
  return words.length ? { start: Math.min(...words), end: Math.max(...words) + 1 } : null;
}

export function selectedWords() {
  const span = selectedSpan();
  if (!isRange() || !span) return selectedNode().words;
  return Array.from({ length: span.end - span.start }, (_, at) => span.start + at);
}

export function select(cursor, extend = false) {
  if (cursor === undefined) return;
  const anchor = extend && !state.pending ? (state.anchor ?? state.cursor) : null;
  update({ cursor, anchor, message: "" });
}

/** The numbers of the words and empty elements, in the sentence's order. */
export function leaves({ nodes } = state.sentence) {
  const numbers = [...nodes.keys()].filter((number) => isLeaf(nodes[number]));
  return numbers.sort((one, other) => nodes[one].column - nodes[other].column);
}

export const tokens = (sentence = state.sentence) =>
  leaves(sentence).filter((number) => !isEmpty(sentence.nodes[number]));

/** The next word, or from a phrase the next sister. A `step` of -1 goes back. */
export function beside(step) {
  const { nodes } = state.sentence;
  const row = isLeaf(selectedNode()) ? leaves() : null;
  if (row) return row[row.indexOf(state.cursor) + step];
  for (let at = state.cursor; nodes[at].parent !== undefined; at = nodes[at].parent) {
    const sisters = nodes[nodes[at].parent].children;
    const next = sisters[sisters.indexOf(at) + step];
    if (next !== undefined) return next;
  }
}

/** The next doubtful phrase after the selection, from the top down and left to right. */
export function nextDoubt() {
  const { nodes } = state.sentence;
  const preorder = (number) => [number, ...nodes[number].children.flatMap(preorder)];
  const order = preorder(nodes.length - 1);
  const from = order.indexOf(state.cursor) + 1;
  return [...order.slice(from), ...order.slice(0, from)].find((at) => isDoubtful(nodes[at]));
}

export const isDoubtful = (node) => node.probability !== null && node.probability < 0.8;

const identity = (node) => `${node.label} ${node.word} ${node.words}`;

/**
 * The state for a new tree: what has changed in it, and the selection in the same place as before.
 * `wanted` may describe another node to select, by some of `words`, `label`, `word` and `isLeaf`.
 */
export function carried(sentence, wanted) {
  const { nodes } = sentence;
  nodes.forEach((node, number) => {
    for (const child of node.children) nodes[child].parent = number;
  });
  if (state.sentence?.number !== sentence.number) {
    const before = state.sentence?.number ?? null;
    return { sentence, before, cursor: tokens(sentence)[0], anchor: null, fresh: new Set() };
  }
  const known = new Set(state.sentence.nodes.map(identity));
  const fresh = new Set([...nodes.keys()].filter((at) => !known.has(identity(nodes[at]))));
  const old = selectedNode();
  const like = { ...old, isLeaf: isLeaf(old), ...wanted };
  const likeness = (node) =>
    8 * (`${node.words}` === `${like.words}`) +
    4 * (node.words[0] === like.words[0]) +
    2 * (isLeaf(node) === like.isLeaf) +
    (node.label === like.label && node.word === like.word) -
    Math.abs(node.column - old.column) / (sentence.columns + 1);
  const scores = nodes.map(likeness);
  return { sentence, cursor: scores.indexOf(Math.max(...scores)), anchor: null, fresh };
}
