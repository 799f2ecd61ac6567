// A tile for what this device's camera sees, with its controls.

import { camera, flipCamera } from './camera.js';
import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';

const video = Object.assign(document.createElement('video'), { muted: true, autoplay: true, playsInline: true });
const controls = h('div.controls');
const tile = h('article.tile', { 'aria-label': 'Your camera' }, h('div.picture', {}, video), controls);

export function drawViewfinder() {
  const { stream = null, facing } = camera;
  if (video.srcObject !== stream) video.srcObject = stream;
  if (!stream) return tile.remove();
  if (!tile.isConnected) {
    byId('tiles').prepend(tile);
    tile.scrollIntoView({ block: 'nearest' });
  }
  const [microphone] = stream.getAudioTracks();
  const toggle = () => {
    microphone.enabled = !microphone.enabled;
    drawViewfinder();
  };
  const front = facing === 'user';
  tile.classList.toggle('mirrored', front);
  draw(controls,
    h('p.grow', {}, h('strong.clip', {}, 'You'), h('small.clip', {}, microphone?.enabled ? 'with sound' : 'no sound')),
    camera.state === 'on' && h('button', { onclick: flipCamera }, icon('flip'), front ? 'Use back' : 'Use front'),
    microphone && h('button', { 'data-key': 'microphone', onclick: toggle },
      microphone.enabled ? [icon('microphone'), 'Mute mic'] : [icon('microphoneOff'), 'Unmute mic']));
}
