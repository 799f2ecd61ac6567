// Starts the page, and draws it whenever the state changes.

import './attention.js';
import { guarded, may } from './actions.js';
import { adoptToken, invited } from './api.js';
import { drawBanners } from './banners.js';
import { chooseCall } from './calling.js';
import { drawCalls } from './calls.js';
import { camera, stopCamera } from './camera.js';
import { byId, draw, h } from './dom.js';
import { chooseEmergency } from './emergency.js';
import { icon } from './icons.js';
import { drawMap } from './map.js';
import { drawPeers } from './peers.js';
import { listRecordings } from './recordings.js';
import { drawRinging } from './ringing.js';
import { drawRollCall, missing } from './rollcall.js';
import { showSettings } from './settings.js';
import { chooseShare } from './share.js';
import { closeSheet, drawSheet } from './sheet.js';
import { connect, isGuest, onChange, refresh, state } from './store.js';
import { drawTiles } from './tiles.js';
import { drawViewfinder } from './viewfinder.js';

/** The header's word on how things are. */
function condition() {
  const { status, link } = state;
  if (link !== 'online') return 'Offline';
  const alerting = new Set(status.alerts.map(alert => alert.from)).size;
  if (alerting) return alerting > 1 ? `${alerting} alerts` : 'Emergency';
  return status.ready ? 'Ready' : 'No link';
}

function drawFrame() {
  const { status } = state;
  const [word, lost, user] = [condition(), missing().length, status && !isGuest()];
  const tags = isGuest() ? ['guest'] : status?.aliases.filter(alias => alias.active).map(alias => alias.name) ?? [];
  document.title = [status?.alerts.length && 'EMERGENCY', status?.name, 'Sidecast'].filter(Boolean).join(' · ');
  document.body.classList.toggle('guest', isGuest());
  draw(byId('bar'),
    h('h1.grow.clip', {}, status?.name ?? 'Sidecast', tags.map(tag => [' ', h('span.alias', {}, tag)])),
    (word !== 'Ready' || !lost) && h(`span.link.${word === 'Ready' ? '' : 'down'}`, {}, word),
    lost > 0 && h('button.plain.missing', { 'data-key': 'missing', onclick: () => byId('roll-call').scrollIntoView() }, `${lost} missing`),
    user && h('button.round.plain', { 'aria-label': 'Settings', onclick: showSettings }, icon('settings')));
  draw(byId('dock'), user && [
    h('button.minor', { onclick: listRecordings }, icon('film'), 'Recordings'),
    guarded(may('pull') ? 'pull' : 'push', 'button.minor', { onclick: chooseCall }, 'phone', 'Call'),
    guarded('push', 'button.primary.share', { onclick: chooseShare }, 'camera', 'Share camera'),
    h('button.minor.sos', { onclick: chooseEmergency }, icon('alert'), 'Emergency'),
  ]);
}

onChange(() => {
  const locked = state.link === 'locked';
  byId('locked').hidden = !locked;
  byId('app').hidden = locked;
  if (locked) {
    [byId('withdrawn').hidden, byId('how').hidden] = [!invited, invited];
    state.calls = [];
    closeSheet();
    if (camera.state !== 'off') stopCamera();
  }
  for (const drawPart of [drawFrame, drawBanners, drawTiles, drawMap, drawViewfinder, drawCalls, drawPeers, drawRollCall, drawRinging, drawSheet]) drawPart();
});

/** The token comes in the fragment, which is never sent. It then leaves the address bar. */
function takeAddress() {
  adoptToken(location.hash);
  history.replaceState(null, '', location.pathname);
}

byId('locked').addEventListener('submit', async event => {
  event.preventDefault();
  const address = /** @type {HTMLInputElement} */ (byId('address'));
  adoptToken(address.value);
  address.value = '';
  await refresh();
  byId('refused').hidden = state.link !== 'locked';
});

addEventListener('hashchange', () => {
  takeAddress();
  refresh();
});

takeAddress();
connect();
