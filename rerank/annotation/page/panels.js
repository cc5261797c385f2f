// All that stands around the tree: progress, questions, messages and buttons.

import { answer } from "./actions.js";
import { COMMANDS, isPossible, OTHER_KEYS } from "./commands.js";
import { button, byId, html } from "./dom.js";
import { isLeaf, isRange, selectedNode, selectedWords } from "./selection.js";
import { inTurn } from "./server.js";
import { state, update } from "./state.js";

const DECIDED = ["", "you made it a phrase", "you decided its category", "you decided its label"];
const buttons = new Map();
let shownQuestions = null;

const write = (id, ...parts) => {
  const text = parts.filter(Boolean).join(" · ");
  if (byId(id).textContent !== text) byId(id).textContent = text;
};

export function buildPanels() {
  for (const command of COMMANDS.filter(({ area }) => area)) {
    const { area, keys, text, help, run } = command;
    const attributes = { title: help, "data-key": keys[0] };
    buttons.set(
      command,
      button(text, keys[0], () => inTurn(run), attributes),
    );
    byId(area).append(buttons.get(command));
  }
  const listed = COMMANDS.filter(({ help }) => help).map(({ keys, help }) => [keys[0], help]);
  for (const [key, help] of [...OTHER_KEYS, ...listed]) {
    byId("keys").append(
      html("div", {}, html("dt", {}, html("kbd", {}, key)), html("dd", {}, help)),
    );
  }
}

export function renderPanels() {
  const alarm = state.alarm || state.progress?.warning;
  write("alarm", alarm);
  byId("alarm").hidden = !alarm;
  byId("hint").className =
    state.message && state.isError ? "error" : state.pending ? "pending" : "";
  write("hint", state.message || hint());
  for (const [command, element] of buttons) {
    element.disabled = !isPossible(command);
    if (command.isOn && state.sentence) element.ariaPressed = command.isOn();
  }
  if (state.progress) renderProgress(state.progress);
  if (state.sentence) renderSentence(state.sentence);
}

function hint() {
  if (!state.sentence) return "Press N to type a sentence.";
  if (state.pending)
    return `${state.pending.request}: click it, or use the arrows and Enter. Esc cancels.`;
  if (isRange()) return `${selectedWords().length} words · P makes them a phrase`;
  const node = selectedNode();
  const lemma = isLeaf(node) && state.sentence.lemmas[node.words[0]];
  const probability =
    node.probability !== null && `${Math.round(100 * node.probability)}% probable`;
  const parts = [node.label, lemma && `lemma ${lemma}`, DECIDED[node.fixed], probability];
  return [...parts, "arrows select, with ⇧ several words"].filter(Boolean).join(" · ");
}

function renderProgress({ total, counts, output, training, byCertainty, unrated }) {
  for (const part of byId("bar").children) {
    part.style.width = `${(100 * (counts[part.className] ?? 0)) / (total || 1)}%`;
  }
  const counted = (status) => counts[status] && `${counts[status].toLocaleString()} ${status}`;
  write("counts", ...["accepted", "flagged", "skipped", "open"].map(counted));
  const rating = byCertainty && unrated && `${unrated.toLocaleString()} sentences still to rate`;
  write("saving", output ? `Accepted trees go to ${output}` : "Nothing is saved", training, rating);
}

function renderSentence({ number, id, status, comment, isChanged, manual, nodes, questions }) {
  write("position", `${(number + 1).toLocaleString()} of ${state.progress.total.toLocaleString()}`);
  write("id", id);
  write("status", isChanged ? "changed since accepted" : status);
  byId("status").className = `badge ${isChanged ? "flagged" : status}`;
  const indices = nodes.flatMap((node) => node.indices);
  const lone = indices.filter((index) => indices.indexOf(index) === indices.lastIndexOf(index));
  const notes = [
    comment && `Comment: ${comment}`,
    lone.length && `Only one node has the index ${lone.join(", ")}.`,
    isChanged && "The treebank keeps the earlier tree until you accept this one.",
    manual && "The tree is held: only your edits change it. H lets the parser fill it in.",
  ];
  write("notes", notes.filter(Boolean).join("\n"));
  if (questions !== shownQuestions) {
    const none = html("li", { class: "none" }, "The parser has no questions about this tree.");
    byId("questions").replaceChildren(...(questions.length ? questions.map(card) : [none]));
    shownQuestions = questions;
  }
}

function card({ text, words, probability, holds }, number) {
  const reply = (name, key, side, share) => {
    const isDrawn = holds === (side === "yes");
    const attributes = { class: side, title: isDrawn && "As the tree is drawn" };
    const element = button(name, key, () => inTurn(() => answer(number, side)), attributes);
    element.append(html("small", {}, `${Math.round(100 * share)}%${isDrawn ? " · drawn" : ""}`));
    return element;
  };
  const point = (pointedAt) => () => update({ pointedAt });
  return html(
    "li",
    { onmouseenter: point(words), onmouseleave: point([]) },
    html("p", {}, text),
    html(
      "div",
      { class: "buttons" },
      reply("Yes", `${number + 1}`, "yes", probability),
      reply("No", `⇧${number + 1}`, "no", 1 - probability),
    ),
  );
}
