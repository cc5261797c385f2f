// What the page shows. The sentence and the progress are only ever the server's.

export const state = {
  sentence: null,
  progress: null,
  vocabulary: null,
  /** The selected node's number, and where a selection of several began. */
  cursor: 0,
  anchor: null,
  /** While a second node is being chosen: the edit's name, the first node and the request. */
  pending: null,
  /** The numbers of the nodes that the last action changed. */
  fresh: new Set(),
  /** The words of the question under the pointer. */
  pointedAt: [],
  /** The number of the sentence that was shown before this one. */
  before: null,
  /** "upright" or "indented", or null to go by the width. */
  view: null,
  message: "",
  isError: false,
  alarm: "",
};

const listeners = [];

export const onChange = (listener) => listeners.push(listener);

export function update(changes) {
  Object.assign(state, changes);
  for (const listener of listeners) listener();
}

export const complain = (message) => update({ message, isError: true });
