// A tile for what this device's camera sees, with its controls.

import { isOwnCamera } from './banners.js';
import { camera, flipCamera } from './camera.js';
import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';
import { state } from './store.js';
import { shrink } from './tiles.js';

const video = Object.assign(document.createElement('video'), { muted: true, autoplay: true, playsInline: true });
const controls = h('div.controls');
const tile = h('article.tile.own', { 'aria-label': 'Your camera' }, h('div.picture', {}, video), controls);

/** What the page looked like when the tile was last brought into view. */
let revealedIn = '';

export function drawViewfinder() {
  const { stream = null, facing } = camera;
  if (video.srcObject !== stream) video.srcObject = stream;
  if (!stream) {
    revealedIn = '';
    return tile.remove();
  }
  if (!tile.isConnected) {
    shrink();
    byId('tiles').prepend(tile);
  }
  const front = facing === 'user';
  const sound = !stream.getAudioTracks().length ? 'no microphone' : state.status.muted ? 'muted' : 'with sound';
  tile.classList.toggle('mirrored', front);
  draw(controls,
    h('p.grow', {}, h('strong.clip', {}, 'You'), h('small.clip', {}, sound)),
    camera.state === 'on' && h('button', { onclick: flipCamera }, icon('flip'), front ? 'Use back' : 'Use front'));
  // The banners and the calls move the page as the camera starts and as it goes live.
  const stage = `${camera.state} ${state.calls.some(isOwnCamera)}`;
  if (stage !== revealedIn) requestAnimationFrame(() => tile.scrollIntoView({ block: 'nearest' }));
  revealedIn = stage;
}
