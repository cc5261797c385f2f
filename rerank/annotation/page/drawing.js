// The tree as SVG: upright as the server has laid it out, or indented with a word to a line.

import { svg } from "./dom.js";
import { isDoubtful, isEmpty, isLeaf } from "./selection.js";

// In pixels.
const CELL = 6.3;
const MARGIN = 18;
const HALF = 9; // Of a label's height.
const WORD_DROP = 20;
const ROW = 21;
const SMALLEST_SCALE = 0.85;
const FONTS = { label: "600 11.5px", word: "13.5px" };
const ruler = document.createElement("canvas").getContext("2d");

function measure(text, kind) {
  ruler.font = `${FONTS[kind]} Helvetica, Arial, "Liberation Sans", sans-serif`;
  return ruler.measureText(text).width;
}

const isTrace = (node) => isLeaf(node) && isEmpty(node);
const shownLabel = (node) => (isTrace(node) ? "∅" : node.label);
const labelWidth = (node) => measure(shownLabel(node), "label") + 8;
const uprightWidth = (sentence) => sentence.columns * CELL + 2 * MARGIN;

/** The view that suits a sentence. Only the upright one can show branches that cross. */
export function viewFor(sentence, chosen, room) {
  if (sentence.crosses) return "upright";
  return chosen ?? (uprightWidth(sentence) * SMALLEST_SCALE <= room ? "upright" : "indented");
}

function upright(sentence, room) {
  const { nodes, crosses } = sentence;
  const depth = Math.max(...nodes.map((node) => node.level));
  const level = Math.max(30, Math.min(48, (room.height - 80) / depth));
  const cell = Math.max(CELL, Math.min(10, (room.width - 2 * MARGIN) / sentence.columns));
  const places = nodes.map((node) => {
    const x = MARGIN + (node.column + 0.5) * cell;
    const y = MARGIN + HALF + node.level * level;
    return { x, y, wordX: x, wordY: y + WORD_DROP };
  });
  const row = places.filter((_, at) => isLeaf(nodes[at])).sort((one, other) => one.x - other.x);
  row.forEach((place, at) => {
    place.before = row[at - 1];
  });
  // The layout counts characters, and some scripts are wider than it allows for.
  const halves = new Map(places.map((place, at) => [place, measure(nodes[at].word, "word") / 2]));
  const need = ({ x, before }, half) =>
    before ? (half + halves.get(before) + 5) / (x - before.x) : 1;
  const stretch = Math.max(1, ...row.map((place) => need(place, halves.get(place))));
  for (const place of places) place.x = place.wordX = place.x * stretch;
  const branch = ({ x, y }, child) =>
    crosses
      ? `M${x} ${y + HALF}V${y + level / 2}H${child.x}V${child.y - HALF}`
      : `M${x} ${y + HALF}L${child.x} ${y + level - HALF}V${child.y - HALF}`;
  const width = (sentence.columns * cell + 2 * MARGIN) * stretch;
  const height = 2 * (MARGIN + HALF) + depth * level + WORD_DROP;
  return { places, branch, width, height };
}

function indented({ nodes }) {
  const places = [];
  let rows = 0;
  const place = (number, left) => {
    const node = nodes[number];
    const half = labelWidth(node) / 2;
    const y = MARGIN + rows * ROW;
    places[number] = { x: left + half, y, half, wordX: left + 2 * half + 6, wordY: y };
    rows += isLeaf(node);
    for (const child of node.children) place(child, left + 2 * half + 16);
  };
  place(nodes.length - 1, MARGIN);
  const branch = ({ x, y, half }, child) =>
    `M${x + half} ${y}h8V${child.y}H${child.x - child.half}`;
  const ends = places.map(({ wordX }, at) => wordX + measure(nodes[at].word, "word"));
  const height = 2 * MARGIN + (rows - 1) * ROW;
  return { places, branch, width: Math.max(...ends) + MARGIN, height };
}

function description(node, sentence) {
  if (isLeaf(node)) return sentence.lemmas[node.words[0]] ?? "";
  return node.probability === null ? "" : `${Math.round(100 * node.probability)}% probable`;
}

function drawnNode(node, number, { x, y, wordX, wordY }, sentence) {
  const width = labelWidth(node);
  const kinds = { leaf: isLeaf(node), empty: isEmpty(node), fixed: node.fixed > 0 };
  kinds.doubtful = isDoubtful(node) && !node.fixed;
  const classes = Object.keys(kinds).filter((kind) => kinds[kind]);
  return svg(
    "g",
    { class: `node ${classes.join(" ")}`, "data-node": number },
    svg("title", {}, description(node, sentence)),
    svg("rect", { x: x - width / 2, y: y - HALF, width, height: 2 * HALF, rx: 4 }),
    svg("text", { class: "label", x, y: y + 4 }, shownLabel(node)),
    svg("circle", { cx: x + width / 2, cy: y - HALF + 1, r: 3 }),
    node.word && svg("text", { class: "word", x: wordX, y: wordY + 4.5 }, node.word),
  );
}

/** The drawing. Each node's group, and the branch above it, has the node's number. */
export function drawTree(sentence, view, room) {
  const { nodes } = sentence;
  const layout = view === "upright" ? upright(sentence, room) : indented(sentence);
  const { places, branch, width, height } = layout;
  const scale = Math.max(SMALLEST_SCALE, Math.min(1, room.width / width));
  const branches = nodes.flatMap((node, number) =>
    node.children.map((child) =>
      svg("path", { d: branch(places[number], places[child]), "data-branch": child }),
    ),
  );
  const size = { width: width * scale, height: height * scale, viewBox: `0 0 ${width} ${height}` };
  const groups = nodes.map((node, number) => drawnNode(node, number, places[number], sentence));
  return svg("svg", { class: view, ...size }, ...branches, ...groups);
}
