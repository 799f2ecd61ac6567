// The calls that have neither a tile nor a banner: those being set up, ordered, passed on or left.

import { act, release } from './actions.js';
import { isOwnCamera } from './banners.js';
import { byId, draw, h } from './dom.js';
import { state } from './store.js';
import { hasTile } from './tiles.js';
import { describe, quality } from './words.js';

/** @typedef {import('./types.js').Call} Call */

/** @param {Call} call */
function progress(call) {
  switch (call.state) {
    case 'calling': return 'Calling…';
    case 'trying': return `${call.from} is trying…`;
    case 'ringing': return 'Ringing…';
    case 'left': return 'Going on without you';
    default: return call.kind === 'group-call' ? 'You are in it' : call.sending ? 'Accepted · sending' : 'Accepted';
  }
}

/**
 * A group call is listed only while no transmission stands for it.
 * @param {Call} call
 */
const listed = call => call.state !== 'incoming' && !hasTile(call) && !isOwnCamera(call) &&
  !state.calls.some(part => part.parent === call.id);

export function drawCalls() {
  const calls = state.link === 'online' ? state.calls.filter(listed) : [];
  const news = calls.some(call => call.requester === state.status.name && !byId('calls').querySelector(`[data-key="${CSS.escape(call.id)}"]`));
  draw(byId('calls'), calls.length > 0 && [h('h2', {}, 'Calls'), calls.map(card)]);
  if (news) byId('calls').scrollIntoView({ block: 'nearest' });
}

/** @param {Call} call */
function card(call) {
  const button = call.state === 'left'
    ? h('button.tinted', { onclick: () => act('You could not rejoin', 'accept', { call: call.id }) }, 'Rejoin')
    : h('button', { onclick: () => release(call) }, call.state !== 'active' ? 'Cancel' : call.kind === 'group-call' ? 'Leave' : 'Stop');
  return h('article.card', { 'data-key': call.id }, h('div.row', {},
    h('p.grow', {}, h('strong', {}, describe(call)), h(`small.state.${call.state}`, { role: 'status' }, progress(call)),
      call.sent?.width && h('small', {}, quality(call.sent))),
    button));
}
