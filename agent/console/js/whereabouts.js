// Where a member is, in words.

import { course, direction, length } from './map-view.js';
import { state } from './store.js';
import { ago } from './words.js';

/**
 * Gives range and bearing from this node if it knows its own place, and otherwise the coordinates.
 * @param {import('./types.js').Position|undefined} position
 * @param {boolean} [atLeast] whether its age leaves out a time for which a node was off
 */
export function whereabouts(position, atLeast) {
  if (!position) return undefined;
  const own = state.status.position;
  const way = own && !own.stale && course(own, position);
  const place = way ? `${length(way.range)} at ${direction(way.bearing)}` : `${position.lat.toFixed(5)}, ${position.lon.toFixed(5)}`;
  return position.stale ? `${place} (${ago(position.age, atLeast).replaceAll(' ', '\u00a0')})` : place;
}
