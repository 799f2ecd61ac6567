// Asking the node to do things, and the buttons that do.

import { post } from './api.js';
import { h } from './dom.js';
import { icon } from './icons.js';
import { inform, retract, warn, warnOfCall } from './notices.js';
import { refresh, state } from './store.js';

/** @type {Set<string>} the requests under way, so that a double tap makes one call */
const underWay = new Set();

/**
 * Makes a request and shows any failure. It resolves once the state shows the result.
 * @param {string} failure the title for a failure
 * @param {string} route
 * @param {object} body
 */
export async function act(failure, route, body) {
  const key = route + JSON.stringify(body);
  if (underWay.has(key)) return;
  underWay.add(key);
  try {
    await post(route, body);
    retract(failure);
  } catch (error) {
    if (error.call?.failed) warnOfCall(error.call);
    else if (route !== 'release' || error.reason !== 'unknown-call') warn(failure, error.message);
  }
  await refresh();
  underWay.delete(key);
}

/** @type {(route: 'push'|'pull'|'call', body: object) => Promise<void>} */
export const place = (route, body) => act('The call did not start', route, { ...body, detach: true });

/** @param {import('./types.js').Call} call */
export const release = call => act('The call did not end', 'release', { call: call.id });

/** What each right allows. */
export const rights = {
  pull: 'ask for a camera',
  push: 'send video',
  remote: 'have one member send to another',
  record: 'store video on a recorder',
  priority: 'give a call priority',
};

/** @param {keyof typeof rights} right */
export const may = right => state.status.rights.includes(right);

/**
 * A button for an action that needs a right. Without the right it shows a lock, and a tap says why.
 * @param {keyof typeof rights} right
 * @param {string} spec as for h
 * @param {import('./dom.js').Attributes} attributes
 * @param {import('./icons.js').Icon} symbol
 * @param {...import('./dom.js').Child} label
 */
export function guarded(right, spec, attributes, symbol, ...label) {
  if (may(right)) return h(spec, attributes, icon(symbol), label);
  const [title, detail] = [`You lack the ${right} right`, `You need it to ${rights[right]}. The team’s owner can grant it.`];
  return h(spec, { ...attributes, 'aria-disabled': 'true', title, onclick: () => inform(title, detail) }, icon('lock'), label);
}
