// The calls that have neither a tile nor a banner: those being set up, ordered, passed on or left.

import { act, release } from './actions.js';
import { isOwnCamera } from './banners.js';
import { endForAllButton, leave } from './calling.js';
import { camera } from './camera.js';
import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';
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

/** @param {Call} call */
const listed = call => call.state !== 'incoming' && !hasTile(call) && !isOwnCamera(call) &&
  !state.calls.some(parent => parent.id === call.parent && parent.state !== 'active');

export function drawCalls() {
  const calls = state.link === 'online' ? state.calls.filter(listed) : [];
  // A call with this device's camera leaves its preview in view instead.
  const news = camera.state === 'off' &&
    calls.some(call => call.requester === state.status.name && !byId('calls').querySelector(`[data-key="${CSS.escape(call.id)}"]`));
  draw(byId('calls'), calls.length > 0 && [h('h2', {}, 'Calls'), calls.map(card)]);
  if (news) byId('calls').scrollIntoView({ block: 'nearest' });
}

/** @param {Call} call */
function card(call) {
  return h('article.card.call', { 'data-key': call.id }, h('div.row', {},
    h('p.grow', {}, h('strong', {}, describe(call)), h(`small.state.${call.state}`, { role: 'status' }, progress(call)),
      call.sent?.width && h('small', {}, quality(call.sent))),
    buttons(call)));
}

/** @param {Call} call */
function buttons(call) {
  if (call.state === 'left') {
    return [h('button.tinted', { 'data-key': 'rejoin', onclick: () => act('You could not rejoin', 'accept', { call: call.id }) }, icon('play'), 'Rejoin'), endForAllButton(call)];
  }
  if (call.state === 'active' && !call.to && !call.sending) {
    const label = call.kind === 'group-call' && `Leave the call in ${call.group}`;
    return [h('button', { 'data-key': 'leave', 'aria-label': label, onclick: () => leave(call) }, icon('close'), 'Leave'), endForAllButton(call)];
  }
  return h('button', { onclick: () => release(call) }, icon('close'), call.state === 'active' ? 'Stop' : 'Cancel');
}
