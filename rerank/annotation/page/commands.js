// The one table of commands, from which the keys, the buttons and the help are made.

import * as actions from "./actions.js";
import { byId } from "./dom.js";
import { beside, nextDoubt, select, selectedNode, tokens } from "./selection.js";
import { act, send } from "./server.js";
import { shownView } from "./stage.js";
import { state, update } from "./state.js";

const { addEmpty, hold, judge, onNode } = actions;

/** Arrows follow the picture, in which an indented tree lies on its side. */
function arrow(upright, indented) {
  return (extend) => {
    const moves = {
      previous: () => beside(-1),
      next: () => beside(1),
      parent: () => selectedNode().parent,
      child: () => selectedNode().children[0],
    };
    select(moves[shownView() === "upright" ? upright : indented](), extend);
  };
}

const ARROWS = {
  ArrowLeft: arrow("previous", "parent"),
  ArrowRight: arrow("next", "child"),
  ArrowUp: arrow("parent", "previous"),
  ArrowDown: arrow("child", "next"),
  Home: (extend) => select(tokens()[0], extend),
  End: (extend) => select(tokens().at(-1), extend),
};

export const enter = () => (state.pending ? actions.chooseTarget() : actions.changeLabel());

/** A command. `keys` are as `keyName` spells them, and the first is shown. `area` has its button. */
const command = (area, keys, text, help, run, more = {}) => ({
  area,
  keys,
  text,
  help,
  run,
  ...more,
});

// biome-ignore format: a table
export const COMMANDS = [
  command("tools", ["P"], "Phrase", "Make a phrase of the selected words, or above the selected node", actions.makePhrase),
  command("tools", ["L"], "Label", "Change a label, function, tag or index (also Enter)", actions.changeLabel),
  command("tools", ["X", "Delete", "Backspace"], "Remove", "Remove a phrase or an empty element", onNode((node) => act("remove", { node }))),
  command("tools", ["M"], "Move", "Move a node to another parent", () => hold("move", "Select the new parent")),
  command("tools", ["C"], "Confirm", "Keep a node as it is, or release it again", onNode((node) => act("confirm", { node }))),
  command(null, ["⇧C"], "", "The same for all that is under it", onNode((node) => act("confirm", { node, deep: true }))),
  command("tools", ["T"], "Tokens", "Split or respell the selected tokens", actions.changeTokens),
  command("tools", ["J"], "Join", "Join the selected tokens, or this one and the next", actions.joinTokens),
  command("tools", ["B"], "Lemma", "Change a word's lemma, its base form", actions.changeLemma),
  command("tools", ["E"], "Empty", "Add an empty element before the selected node", () => addEmpty(false)),
  command(null, ["⇧E"], "", "Add one after it", () => addEmpty(true)),
  command("tools", ["K"], "Link", "Link an empty element to its antecedent", () => hold("link", "Select the antecedent")),
  command("tools", ["D"], "Doubt", "Select the next doubtful phrase", () => select(nextDoubt())),
  command("tools", ["U", "Ctrl+Z"], "Undo", "Undo (also Ctrl+Z)", () => act("undo"), { can: () => state.sentence.canUndo }),
  command("tools", ["R", "Ctrl+Y", "Ctrl+⇧Z"], "Redo", "Redo (also Ctrl+Y)", () => act("redo"), { can: () => state.sentence.canRedo }),
  command("tools", ["H"], "Hold", "Hold the tree, so that only your edits change it; or let the parser fill it in again",
    () => act("set_manual", { manual: !state.sentence.manual }), { isOn: () => state.sentence.manual }),
  command("tools", ["V"], "View", "Draw the tree upright, or indented",
    () => update({ view: shownView() === "upright" ? "indented" : "upright" }), { can: () => !state.sentence.crosses }),
  command("verdicts", ["A"], "Accept", "Put the tree in the treebank, and go on", () => judge("accepted")),
  command("verdicts", ["S"], "Skip", "Leave the sentence out, and go on", () => judge("skipped")),
  command("verdicts", ["F"], "Flag", "Leave it out with a comment, and go on", actions.flag),
  command("moving", [",", "PageUp"], "‹", "The sentence before this in the text", () => actions.turn(-1)),
  command("moving", [".", "PageDown"], "›", "The sentence after it", () => actions.turn(1)),
  command("moving", ["Z"], "Back", "The sentence that you were at before",
    () => send("open", { number: state.before }), { can: () => state.before !== null }),
  command("session", ["G"], "Go to", "List the sentences, and go to any", actions.goTo),
  command("session", ["N"], "New", "Type a new sentence", actions.typeSentence, { isAlwaysOn: true }),
  command("session", ["O"], "Uncertain first", "Take the least certain sentence next, or the text's next",
    () => send("order", { order: state.progress.byCertainty ? "text" : "uncertain" }), { isOn: () => state.progress.byCertainty }),
  command("session", ["⇧R"], "Retrain", "Train on the accepted trees, in the background",
    () => send("retrain"), { can: () => state.progress.output && !state.progress.isTraining }),
  command("session", ["?"], "Keys", "This list", () => byId("help").showModal(), { isAlwaysOn: true }),
  command(null, ["Enter"], "", "", enter),
  command(null, ["Escape"], "", "", () => update({ pending: null, anchor: null, message: "" })),
  ...Object.entries(ARROWS).flatMap(([key, move]) => [
    command(null, [key], "", "", () => move(false)),
    command(null, [`⇧${key}`], "", "", () => move(true)),
  ]),
  ...[0, 1, 2, 3].flatMap((number) => [
    command(null, [`${number + 1}`], "", "", () => actions.answer(number, "yes")),
    command(null, [`⇧${number + 1}`], "", "", () => actions.answer(number, "no")),
  ]),
];

export const OTHER_KEYS = [
  ["Arrows", "Select the next word or sister, the parent or the first child"],
  ["⇧Arrows", "Select several words. So does dragging over them"],
  ["1 to 4", "Answer a question with yes; with ⇧, no"],
];

export const isPossible = ({ can, isAlwaysOn }) =>
  Boolean(isAlwaysOn || (state.sentence && (can?.() ?? true)));

/** A key's name. Digits, and letters of other scripts, go by their place on the keyboard. */
export function keyName({ key, code, shiftKey, ctrlKey, metaKey }) {
  if (["?", ",", "."].includes(key) && !ctrlKey && !metaKey) return key;
  const place = /^[a-z]$/i.test(key) ? key.toUpperCase() : /^(?:Key|Digit)(.)$/.exec(code)?.[1];
  return `${ctrlKey || metaKey ? "Ctrl+" : ""}${shiftKey ? "⇧" : ""}${place ?? key}`;
}
