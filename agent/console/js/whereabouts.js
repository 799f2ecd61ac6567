// Where a member is.

import { ago } from './words.js';

/** @param {import('./types.js').Position} [position] */
export const whereabouts = position => position && `${position.lat.toFixed(5)}, ${position.lon.toFixed(5)}${position.stale ? `, ${ago(position.age)}` : ''}`;
