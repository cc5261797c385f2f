// Starts the page, and hands keys to commands.

import { changeLabel, chooseTarget, typeSentence } from "./actions.js";
import { COMMANDS, isPossible, keyName } from "./commands.js";
import { byId } from "./dom.js";
import { buildPanels, renderPanels } from "./panels.js";
import { isPrompting, typeAhead } from "./prompt.js";
import { inTurn, isBusy, poll, send } from "./server.js";
import { listenToMouse, renderStage } from "./stage.js";
import { onChange, state } from "./state.js";

const POLL_MILLISECONDS = 2000;
// Keys that were pressed while the server was at work. They may turn out to be a label's letters.
const typed = [];

const commandOf = (event) => COMMANDS.find(({ keys }) => keys.includes(keyName(event)));

async function takeKey() {
  const event = typed.shift();
  const command = event && commandOf(event);
  if (!command || !isPossible(command)) return;
  const number = state.sentence?.number;
  const running = command.run();
  while (isPrompting() && typed.length) typeAhead(typed.shift().key);
  await running;
  // Later keys were meant for a tree that did not come about, or for one that is gone.
  const hasFailed = state.alarm || (state.message && state.isError);
  if (hasFailed || state.sentence?.number !== number) typed.length = 0;
}

document.addEventListener("keydown", (event) => {
  const isForButton = event.key === "Enter" && event.target.closest("button");
  if (event.altKey || isForButton || document.querySelector("dialog[open]")) return;
  const isText = event.key.length === 1 && !event.ctrlKey && !event.metaKey;
  if (!commandOf(event) && !(isBusy() && (isText || event.key === "Tab"))) return;
  event.preventDefault();
  // A key that is held down must not accept one unseen tree after another.
  if (event.repeat && !event.key.startsWith("Arrow")) return;
  typed.push(event);
  inTurn(takeKey);
});

for (const dialog of document.querySelectorAll("dialog")) {
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());
}
buildPanels();
listenToMouse({ choose: () => inTurn(chooseTarget), change: () => inTurn(changeLabel) });
onChange(renderPanels);
onChange(renderStage);
byId("stage").focus();
inTurn(async () => {
  if ((await send("open")) && !state.sentence) await typeSentence();
});
setInterval(poll, POLL_MILLISECONDS);
