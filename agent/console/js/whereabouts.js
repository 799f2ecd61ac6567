// Where a member is, in words.

import { ago } from './words.js';

/**
 * @param {import('./types.js').Position|undefined} position
 * @param {boolean} [atLeast] whether its age leaves out a time for which a node was off
 */
export function whereabouts(position, atLeast) {
  if (!position) return undefined;
  return `${position.lat.toFixed(5)}, ${position.lon.toFixed(5)}${position.stale ? ` (${ago(position.age, atLeast)})` : ''}`;
}
