// Requests. The page changes only when the server has answered, and so has saved.

import { carried } from "./selection.js";
import { complain, state, update } from "./state.js";

const LOST =
  "The server does not answer, so nothing more can be saved. Run the same command again: " +
  "it goes on from your last decision, in a new tab.";
let queue = Promise.resolve();
let waiting = 0;

/** Run tasks one after another, so that keys typed ahead act on the tree that they were meant for. */
export function inTurn(task) {
  document.body.ariaBusy = ++waiting > 0;
  queue = queue
    .then(task)
    .catch((error) => complain(`The page has failed: ${error.message}`))
    .finally(() => {
      document.body.ariaBusy = --waiting > 0;
    });
}

export const isBusy = () => waiting > 0;

async function post(request) {
  try {
    const response = await fetch("act", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(request),
    });
    if (response.status === 403) return { alarm: LOST };
    if (!response.headers.get("Content-Type")?.includes("json")) {
      return { error: `That was not done: the server answered ${response.status}.` };
    }
    const reply = await response.json();
    return response.status === 507 ? { ...reply, alarm: `Not saved. ${reply.error}` } : reply;
  } catch {
    return { alarm: LOST };
  }
}

/** Make a request, and show the reply. It resolves to the reply, or to null if it failed. */
export async function send(action, details = {}, wanted = null) {
  const { error, alarm, message, list, sentence, ...parts } = await post({ action, ...details });
  const changes = { ...parts, alarm: alarm ?? "", pending: null, pointedAt: [] };
  changes.message = alarm ? "" : (error ?? message ?? "");
  changes.isError = Boolean(changes.message);
  if (sentence) Object.assign(changes, carried(sentence, error ? null : wanted));
  update(changes);
  return error || alarm ? null : { list, sentence };
}

/** Act on the sentence as it is shown. The server refuses if it has a newer one. */
export function act(action, details = {}, wanted = null) {
  const { number, revision } = state.sentence;
  return send(action, { number, revision, ...details }, wanted);
}

/** Ask how training goes, which also shows soon if the server is lost. */
export async function poll() {
  const { progress, alarm, error } = await post({ action: "progress" });
  if (isBusy()) return;
  const lasting = state.alarm === LOST ? "" : state.alarm;
  update({ progress: progress ?? state.progress, alarm: alarm ?? error ?? lasting });
}
