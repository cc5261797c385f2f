// A line to type in, with completion.

import { byId, html } from "./dom.js";

const MOST_CHOICES = 9;
const form = byId("prompt");
const entry = byId("entry");
let current = null;

export const isPrompting = () => current !== null;

/** Completion from a list: what starts with the text comes before what only holds it. */
export const among = (texts) => (typed) => {
  const place = (text) => text.toLowerCase().indexOf(typed.toLowerCase());
  const found = texts.filter((text) => place(text) >= 0);
  const rank = (text) => (text.length === typed.length ? 0 : 1 + (place(text) > 0));
  return found.sort((one, other) => rank(one) - rank(other));
};

/** Completion of whole labels, and after a hyphen of any function too. */
export const labelsAmong = (labels, functions) => (typed) => {
  const stem = typed.slice(0, typed.lastIndexOf("-") + 1);
  const known = labels.find((label) => `${label}-`.toLowerCase() === stem.toLowerCase());
  const built = stem ? functions.map((name) => (known ? `${known}-` : stem) + name) : [];
  return among([...new Set([...labels, ...built])])(typed);
};

function offer(choices, chosen) {
  Object.assign(current, { choices, chosen });
  const item = (text, at) => {
    const onmousedown = (event) => {
      event.preventDefault();
      close(text);
    };
    return html("li", { role: "option", "aria-selected": `${at === chosen}`, onmousedown }, text);
  };
  byId("choices").replaceChildren(...choices.map(item));
}

function complete() {
  const typed = entry.value.trim();
  const choices = current.completion(typed).slice(0, MOST_CHOICES);
  // Enter takes what was typed, unless it is a known label in another case.
  const isRespelt = !choices.includes(typed) && choices[0]?.toLowerCase() === typed.toLowerCase();
  offer(choices, isRespelt ? 0 : -1);
}

function close(text) {
  const asked = current;
  if (!asked) return;
  current = null;
  form.hidden = true;
  byId("stage").focus({ preventScroll: true });
  asked.resolve(text);
}

/** Ask for a line. It resolves to the text, or to null if the annotator thinks better of it. */
export function ask(question, value = "", completion = null) {
  byId("asking").textContent = question;
  const completing = completion ? "Tab completes · ↑ ↓ choose\n" : "";
  byId("prompt-keys").textContent = `${completing}Enter confirms · Esc cancels`;
  form.hidden = false;
  entry.value = value;
  entry.focus();
  entry.select();
  return new Promise((resolve) => {
    current = { resolve, completion: completion ?? (() => []) };
    offer(current.completion("").slice(0, MOST_CHOICES), -1);
  });
}

/** Take a key that was typed before the prompt had opened. */
export function typeAhead(key) {
  if (key.length > 1) return press(key);
  entry.setRangeText(key, entry.selectionStart, entry.selectionEnd, "end");
  complete();
}

/** Act on one of the prompt's own keys, and say whether it was one. */
function press(key) {
  const { choices, chosen } = current;
  const step = { ArrowDown: 1, ArrowUp: -1 }[key];
  if (key === "Escape") close(null);
  else if (key === "Enter") close(choices[chosen] ?? entry.value.trim());
  else if (step) offer(choices, Math.max(-1, Math.min(choices.length - 1, chosen + step)));
  else if (key !== "Tab") return false;
  else if (choices.length) {
    entry.value = choices[Math.max(chosen, 0)];
    complete();
  }
  return true;
}

entry.addEventListener("input", complete);
entry.addEventListener("blur", () => document.hasFocus() && close(null));
entry.addEventListener("keydown", (event) => {
  event.stopPropagation();
  if (!event.isComposing && press(event.key)) event.preventDefault();
});
