// What this device's camera sees, and its controls.

import { camera, flipCamera } from './camera.js';
import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';

export function drawViewfinder() {
  const { stream, facing } = camera;
  const [microphone] = stream?.getAudioTracks() ?? [];
  const toggle = () => {
    microphone.enabled = !microphone.enabled;
    drawViewfinder();
  };
  draw(byId('own'), stream && h('div.card', {}, h('div.row', {},
    h('video.viewfinder', { autoplay: true, playsinline: true, 'aria-label': 'What your camera sees' }),
    camera.state === 'on' && h('button', { onclick: flipCamera }, icon('flip'), facing === 'user' ? 'Use back' : 'Use front'),
    microphone && h('button', { 'data-key': 'microphone', onclick: toggle }, icon(microphone.enabled ? 'microphone' : 'microphoneOff'), microphone.enabled ? 'Mute mic' : 'Unmute mic'))));
  const video = byId('own').querySelector('video');
  if (video && video.srcObject !== stream) Object.assign(video, { muted: true, srcObject: stream });
}
