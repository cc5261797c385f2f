// What each command does.

import { chooseSentence } from "./list.js";
import { among, ask, labelsAmong } from "./prompt.js";
import {
  isEmpty,
  isLeaf,
  isRange,
  selectedNode,
  selectedSpan,
  selectedWords,
} from "./selection.js";
import { act, send } from "./server.js";
import { complain, state, update } from "./state.js";

const labels = (kind) => labelsAmong(state.vocabulary[kind], state.vocabulary.functions);
const wordsOf = ({ start, end }) => state.sentence.words.slice(start, end);

/** An action that needs one node, and not a stretch of words. */
export const onNode =
  (action) =>
  (...details) =>
    isRange() ? complain("Select one word or phrase for that.") : action(state.cursor, ...details);

export async function makePhrase() {
  const isAbove = !isRange() && !isLeaf(selectedNode());
  const [action, place] = isRange()
    ? ["add_phrase", selectedSpan()]
    : ["wrap", { node: state.cursor }];
  if (!place) return complain("Select some words first.");
  const question = isAbove ? "New phrase above this one" : "New phrase (no label: the parser's)";
  const label = await ask(question, "", labels("phrases"));
  if (label === null) return;
  await act(
    action,
    { ...place, label },
    { words: selectedWords(), label, word: "", isLeaf: false },
  );
}

export const changeLabel = onNode(async (node) => {
  const old = selectedNode();
  if (isLeaf(old) && isEmpty(old)) {
    const text = await ask("Empty element", old.word);
    return text && act("respell", { node, text }, { word: text });
  }
  const [question, kind] = isLeaf(old) ? ["Tag", "tags"] : ["Label", "phrases"];
  const label = await ask(`${question}, with any functions`, old.label, labels(kind));
  if (label) await act("relabel", { node, label }, { label });
});

export async function changeTokens() {
  const span = selectedSpan();
  if (!span) return changeLabel();
  const text = await ask("Tokens, with a space between each two", wordsOf(span).join(" "));
  if (text) await act("retokenise", { ...span, text }, { words: [span.start], isLeaf: true });
}

export function joinTokens() {
  const span = selectedSpan();
  if (span) span.end = Math.max(span.end, span.start + 2);
  if (!span || span.end > state.sentence.words.length) return complain("No word follows to join.");
  // Penn-historical corpora mark both sides of a split with a dollar sign.
  const text = wordsOf(span).join(" ").replaceAll("$ $", "").replaceAll(" ", "");
  return act("retokenise", { ...span, text }, { words: [span.start], isLeaf: true });
}

export const changeLemma = onNode(async (node) => {
  const { words } = selectedNode();
  if (!isLeaf(selectedNode()) || !words.length) return complain("Only a word has a lemma.");
  const text = await ask("Lemma", state.sentence.lemmas[words[0]] ?? "");
  if (text !== null) await act("set_lemma", { node, text });
});

export const addEmpty = onNode(async (node, after) => {
  const question = `Empty element ${after ? "after" : "before"} this, such as NP-SBJ *T*`;
  const text = await ask(question, "", among(state.vocabulary.empties));
  const wanted = { words: [], label: text?.split(" ")[0], word: "", isLeaf: false };
  if (text) await act("add_empty", { node, text, after }, wanted);
});

/** Begin an edit that needs a second node. */
export const hold = onNode((node, action, request) =>
  update({ pending: { node, action, request } }),
);

export function chooseTarget() {
  const { node, action } = state.pending;
  const held = state.sentence.nodes[node];
  return act(action, { node, target: state.cursor }, { ...held, isLeaf: isLeaf(held) });
}

export function answer(number, side) {
  const question = state.sentence.questions[number];
  return question && act(...question[side]);
}

export async function judge(status, comment) {
  const { number } = state.sentence;
  const reply = await act("judge", { status, comment });
  if (reply?.sentence.number === number && !state.message && state.progress.output) {
    update({ message: "No sentence is left open. Press G to go back to any.", isError: false });
  }
}

export async function flag() {
  const comment = await ask("Flag, with a comment", state.sentence.comment);
  if (comment !== null) await judge("flagged", comment);
}

export function turn(step) {
  const number = state.sentence.number + step;
  return number >= 0 && number < state.progress.total && send("open", { number });
}

export async function goTo() {
  const reply = await send("list");
  const number = reply && (await chooseSentence(reply.list, state.sentence.number));
  if (number !== null) await send("open", { number });
}

export async function typeSentence() {
  const text = await ask("Type a sentence");
  if (text) await send("add", { text });
}
