// The list of all sentences, to go to any of them.

import { byId, html } from "./dom.js";

const MOST_ROWS = 200;
const dialog = byId("list");
const filter = byId("filter");

/** Let the annotator choose a sentence. It resolves to its number, or to null. */
export function chooseSentence(sentences, current) {
  const all = sentences.map((sentence, number) => ({ ...sentence, number }));
  let found = all;
  let at = current;

  const row = ({ number, id, text, status, comment }) =>
    html(
      "li",
      { "aria-current": number === found[at].number, onclick: () => dialog.close(number) },
      html("span", { title: id }, `${number + 1}`),
      html("span", { class: `badge ${status}` }, status),
      html("span", {}, html("bdi", {}, text), comment && html("em", { dir: "auto" }, comment)),
    );
  const show = () => {
    const first = Math.max(0, at - MOST_ROWS / 2);
    byId("sentences").replaceChildren(...found.slice(first, first + MOST_ROWS).map(row));
    dialog.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
  };
  const folded = (text) => text.normalize().toLowerCase();

  filter.value = "";
  filter.oninput = () => {
    const typed = folded(filter.value.trim());
    const holds = ({ id, text, status, comment }) =>
      folded(`${id} ${text} ${status} ${comment}`).includes(typed);
    const numbered = /^\d+$/.test(typed) && all[typed - 1];
    found = numbered ? all : all.filter(holds);
    at = numbered ? numbered.number : 0;
    show();
  };
  filter.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10 }[event.key];
    if (!found.length || !(step || event.key === "Enter")) return;
    event.preventDefault();
    event.stopPropagation();
    if (!step) return dialog.close(found[at].number);
    at = Math.max(0, Math.min(found.length - 1, at + step));
    show();
  };
  dialog.returnValue = "";
  dialog.showModal();
  show();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue ? Number(dialog.returnValue) : null);
  });
}
