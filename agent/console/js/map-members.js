// Who is on the map. Positions are those of the page's state. The node gives the trails so far, and the
// page adds to them.

import { get } from './api.js';
import { forgetTiles } from './map-tiles.js';
import { course } from './map-view.js';
import { changed, state } from './store.js';
import { durationSeconds } from './words.js';

/** @typedef {import('./map-view.js').Place} Place */
/** @typedef {import('./types.js').Position} Position */

/**
 * @typedef {object} Marker
 * @property {string} name
 * @property {string} label
 * @property {Position} position
 * @property {Place[]} trail
 * @property {boolean} self
 * @property {boolean} lost
 * @property {boolean} stale
 * @property {boolean} alerting
 * @property {boolean} camera
 * @property {number} hops
 * @property {string} [via]
 */

/** These are as the node's own. */
const [longestTrail, trailStep] = [200, 5];

export const atlas = {
  known: false,
  /** @type {string|undefined} the node's own source of position */
  source: undefined,
  /** @type {import('./map-tiles.js').Layer[]} */
  layers: [],
};

/** @type {Map<string, Place[]>} */
let trails = new Map();
/** Whether the node has been asked since the page last lost sight of it. */
let asked = false;

async function ask() {
  asked = true;
  try {
    /** @type {{source?: string, layers: typeof atlas.layers, trails: {name: string, points: number[][]}[]}} */
    const { source, layers, trails: given } = await get('map');
    if (JSON.stringify(layers) !== JSON.stringify(atlas.layers)) forgetTiles();
    Object.assign(atlas, { known: true, source, layers });
    trails = new Map(given.map(({ name, points }) => [name, points.map(([lat, lon]) => ({ lat, lon }))]));
    changed();
  } catch {
    asked = false;
  }
}

/** @type {(name: string, place: Place) => Place[]} */
function extendTrail(name, { lat, lon }) {
  let trail = trails.get(name) ?? [];
  if (!trail.length || course(trail[trail.length - 1], { lat, lon }).range >= trailStep) trail = [...trail, { lat, lon }].slice(-longestTrail);
  trails.set(name, trail);
  return trail;
}

/**
 * A position's age in its largest unit.
 * @param {Position} position
 */
export function ageOf(position) {
  const age = durationSeconds(position.age);
  return age < 60 ? `${Math.floor(age)} s` : age < 7200 ? `${Math.floor(age / 60)} min` : `${Math.floor(age / 3600)} h`;
}

/** @returns {Marker[]} */
export function markers() {
  const { status, link } = state;
  if (link !== 'online' || document.hidden) asked = false;
  else if (!asked) ask();
  if (!status || link === 'locked') return [];

  /** @type {Map<string, Position>} the sources that are likely to be fresher come later */
  const positions = new Map();
  for (const { name, position } of [...status.alerts.map(alert => ({ ...alert, name: alert.from })), ...state.roll, ...state.peers, status]) {
    if (position) positions.set(name, position);
  }
  for (const name of trails.keys()) {
    if (!positions.has(name)) trails.delete(name);
  }
  return [...positions].map(([name, position]) => {
    const [self, peer] = [name === status.name, state.peers.find(other => other.name === name)];
    const [lost, alerting] = [!self && !peer, status.alerts.some(alert => alert.from === name)];
    const stale = lost || !!position.stale || link !== 'online';
    const label = [alerting && 'SOS', self && !status.guest ? 'You' : name, stale && link === 'online' && `· ${ageOf(position)}`];
    return {
      name, position, self, lost, stale, alerting, label: label.filter(Boolean).join(' '), trail: extendTrail(name, position),
      camera: !!peer?.videos.length, hops: peer?.hops ?? 0, via: peer?.via,
    };
  });
}
