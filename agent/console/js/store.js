// What the page knows of the node. Events say when to look again, and a poll finds out when the
// node has gone and when it is back.

import { get, readAll, request } from './api.js';

const pollInterval = 1000;

export const state = {
  /** @type {'connecting'|'online'|'offline'|'locked'} */
  link: 'connecting',
  /** @type {import('./types.js').Status|undefined} */
  status: undefined,
  /** @type {import('./types.js').Peer[]} */
  peers: [],
  /** @type {import('./types.js').Member[]} the roll call */
  roll: [],
  /** @type {import('./types.js').Call[]} */
  calls: [],
};

/** @type {(() => void)[]} */
const watchers = [];
/** @type {((event: import('./types.js').NodeEvent) => void)[]} */
const listeners = [];

/** @param {() => void} watcher is called after every change */
export const onChange = watcher => watchers.push(watcher);
/** @param {(typeof listeners)[0]} listener */
export const onEvent = listener => listeners.push(listener);
export const changed = () => watchers.forEach(watcher => watcher());

export const isGuest = () => !!state.status?.guest;
export const myGroups = () => state.status.groups.filter(group => group.active).map(group => group.name);

let latest = Promise.resolve();
/** @type {Promise<void>|undefined} */
let queued;

/** Resolves once the state is newer than this call. Loads never overlap, so none undoes a later one. */
export function refresh() {
  queued ??= latest = latest.catch(reportError).then(() => {
    queued = undefined;
    return load();
  });
  return queued;
}

async function load() {
  try {
    [state.status, state.peers, state.roll, state.calls] = await Promise.all(['status', 'peers', 'roll-call', 'calls'].map(route => get(route)));
    state.link = 'online';
    if (!following && !isGuest()) follow();
  } catch (error) {
    state.link = error.reason === 'no-token' ? 'locked' : 'offline';
    following?.abort();
  }
  changed();
}

/** @type {AbortController|undefined} */
let following;
let lastEvent = Number.MAX_SAFE_INTEGER; // beyond the newest, which asks for new events only

async function follow() {
  following = new AbortController();
  const decoder = new TextDecoder();
  let rest = '';
  try {
    await readAll(await request(`events?follow=true&since=${lastEvent}`, { signal: following.signal }), piece => {
      const lines = (rest + decoder.decode(piece, { stream: true })).split('\n');
      rest = lines.pop();
      for (const event of lines.map(line => JSON.parse(line))) {
        lastEvent = event.seq;
        listeners.forEach(listener => listener(event));
      }
      refresh();
    });
  } catch {
    // The next load that succeeds follows again.
  }
  following = undefined;
}

export function connect() {
  refresh();
  setInterval(() => state.link !== 'locked' && refresh(), pollInterval);
  document.addEventListener('visibilitychange', refresh);
}
