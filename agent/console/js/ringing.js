// Incoming calls.

import { act } from './actions.js';
import { withCamera } from './camera.js';
import { byId, draw, h } from './dom.js';
import { emergencyTitle } from './emergency.js';
import { icon } from './icons.js';
import { closeSheet, sheetTitle } from './sheet.js';
import { state } from './store.js';
import { startsDevice, wish } from './words.js';

export const incoming = () => state.link === 'online' ? state.calls.filter(call => call.state === 'incoming') : [];

let shown = '';

export function drawRinging() {
  // One at a time, oldest first, so that the buttons never move to another call as a finger lands.
  const [call, ...waiting] = incoming();
  if (call && call.id !== shown && sheetTitle() !== emergencyTitle) closeSheet();
  shown = call?.id;
  /** @param {'accept'|'reject'} route */
  const answer = route => act('The call was not answered', route, { call: call.id });
  const accept = async () => {
    let answered = false;
    if (startsDevice(call)) await withCamera(() => { answered = true; return answer('accept'); });
    if (!answered) answer('accept');
  };
  draw(byId('ringing'), call && h('div.ring', { 'data-key': call.id },
    h('div.row', {}, icon(call.urgency ? 'alert' : 'bell'), h('p.grow', {},
      h('strong', {}, call.urgency && 'EMERGENCY: ', call.requester, call.requester_alias && ` (${call.requester_alias})`),
      ` ${wish(call)}`, waiting.length > 0 && h('small', {}, `${waiting.length} more waiting`))),
    h('div.row.answers', {},
      h('button.danger', { onclick: () => answer('reject') }, icon('close'), 'Reject'),
      h('button.go', { onclick: accept }, icon('check'), 'Accept'))));
}
