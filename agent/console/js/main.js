// Starts the page, and draws it whenever the state changes.

import './attention.js';
import { guarded } from './actions.js';
import { adoptToken } from './api.js';
import { drawBanners } from './banners.js';
import { drawCalls } from './calls.js';
import { camera, stopCamera } from './camera.js';
import { byId, draw, h } from './dom.js';
import { chooseEmergency } from './emergency.js';
import { icon } from './icons.js';
import { drawPeers } from './peers.js';
import { listRecordings } from './recordings.js';
import { drawRinging } from './ringing.js';
import { showSettings } from './settings.js';
import { chooseShare } from './share.js';
import { closeSheet, drawSheet } from './sheet.js';
import { connect, onChange, refresh, state } from './store.js';
import { drawTiles } from './tiles.js';
import { drawViewfinder } from './viewfinder.js';

function drawFrame() {
  const { status, link } = state;
  const up = link === 'online' && status.ready;
  const aliases = status?.aliases.filter(alias => alias.active) ?? [];
  document.title = status ? `${status.name} · Sidecast` : 'Sidecast';
  draw(byId('bar'),
    h('h1.grow.clip', {}, status?.name ?? 'Sidecast', aliases.map(alias => [' ', h('span.alias', {}, alias.name)])),
    h(`span.link.${up ? '' : 'down'}`, {}, up ? 'Ready' : link === 'online' ? 'No link' : 'Offline'),
    status && h('button.round.plain', { 'aria-label': 'Settings', onclick: showSettings }, icon('settings')));
  draw(byId('dock'), status && [
    h('button.minor', { onclick: listRecordings }, icon('film'), 'Recordings'),
    guarded('push', 'button.primary.share', { onclick: chooseShare }, 'camera', 'Share camera'),
    h('button.minor.sos', { onclick: chooseEmergency }, icon('alert'), 'Emergency'),
  ]);
}

onChange(() => {
  const locked = state.link === 'locked';
  byId('locked').hidden = !locked;
  byId('app').hidden = locked;
  if (locked) {
    state.calls = [];
    closeSheet();
    if (camera.state !== 'off') stopCamera();
  }
  for (const drawPart of [drawFrame, drawBanners, drawTiles, drawViewfinder, drawCalls, drawPeers, drawRinging, drawSheet]) drawPart();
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
