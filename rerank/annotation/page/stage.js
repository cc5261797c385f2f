// The sentence and its tree, with the selection, and what the mouse does to them.

import { byId, html } from "./dom.js";
import { drawTree, viewFor } from "./drawing.js";
import { isEmpty, isLeaf, isRange, select, selectedWords, tokens } from "./selection.js";
import { state } from "./state.js";

const stage = byId("stage");
let drawn = {};

// The room for a scroll bar is left free, so that one's coming does not change the drawing.
const room = () => ({ width: stage.offsetWidth - 18, height: stage.offsetHeight - 18 });

export const shownView = () => viewFor(state.sentence, state.view, room().width);

export function renderStage() {
  const { sentence, cursor } = state;
  if (!sentence) return;
  const shape = `${shownView()} ${stage.offsetWidth}`;
  const isNew = drawn.sentence !== sentence || drawn.shape !== shape;
  if (isNew) {
    stage.replaceChildren(drawTree(sentence, shownView(), room()));
    const word = (number) => html("bdi", { "data-node": number }, sentence.nodes[number].word);
    byId("words").replaceChildren(...tokens().flatMap((number) => [word(number), " "]));
  }
  mark();
  if (isNew || drawn.cursor !== cursor) {
    const options = { block: "nearest", inline: "nearest" };
    stage.querySelector(`[data-node="${cursor}"]`).scrollIntoView(options);
  }
  drawn = { sentence, shape, cursor };
}

function mark() {
  const { sentence, cursor, pending, fresh, pointedAt } = state;
  const { nodes } = sentence;
  const words = selectedWords();
  const isUnder = (at) => at !== undefined && (at === cursor || isUnder(nodes[at].parent));
  const parts = isEmpty(nodes[cursor]) ? nodes[cursor].children : [];
  const indices = [cursor, ...parts].flatMap((at) => nodes[at].indices);
  for (const element of document.querySelectorAll("[data-node]")) {
    const number = Number(element.dataset.node);
    const node = nodes[number];
    const isAmong = (some) => isLeaf(node) && some.includes(node.words[0]);
    element.classList.toggle("selected", isRange() ? isAmong(words) : number === cursor);
    element.classList.toggle("covered", isAmong(words));
    element.classList.toggle("asked", isAmong(pointedAt));
    element.classList.toggle("held", number === pending?.node);
    element.classList.toggle("fresh", fresh.has(number));
    element.classList.toggle(
      "linked",
      node.indices.some((index) => indices.includes(index)),
    );
  }
  for (const path of stage.querySelectorAll("[data-branch]")) {
    path.classList.toggle("covered", !isRange() && isUnder(nodes[path.dataset.branch].parent));
  }
}

function nodeAt(event) {
  const element = event.target.closest("[data-node]");
  return element ? Number(element.dataset.node) : undefined;
}

/** A click selects, or completes a move or a link. A drag selects words. */
export function listenToMouse({ choose, change }) {
  for (const area of [stage, byId("words")]) {
    area.addEventListener("mousedown", (event) => {
      if (nodeAt(event) === undefined || event.button !== 0) return;
      event.preventDefault();
      stage.focus({ preventScroll: true });
      select(nodeAt(event), event.shiftKey);
      if (state.pending) choose();
    });
    area.addEventListener("mouseover", (event) => {
      if (event.buttons === 1 && !state.pending) select(nodeAt(event), true);
    });
    area.addEventListener("dblclick", (event) => nodeAt(event) !== undefined && change());
  }
  new ResizeObserver(renderStage).observe(stage);
}
