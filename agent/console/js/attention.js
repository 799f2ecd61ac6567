// Ringing, buzzing, and keeping the screen awake.

import { unanswered } from './alerts.js';
import { camera } from './camera.js';
import { incoming } from './ringing.js';
import { onChange, onEvent, state } from './store.js';

/** @type {AudioContext|undefined} */
let audio;

// Browsers allow sound and vibration only once the page has been touched.
addEventListener('click', () => {
  audio ??= new AudioContext();
  audio.resume();
}, { capture: true });

/** @param {number[]} pitches in hertz, one after another */
function chime(pitches) {
  if (!audio) return;
  const beat = 0.18;
  navigator.vibrate?.([300, 120, 300]);
  const [tone, volume] = [new OscillatorNode(audio, { type: 'triangle' }), new GainNode(audio, { gain: 0.5 })];
  pitches.forEach((pitch, i) => tone.frequency.setValueAtTime(pitch, audio.currentTime + i * beat));
  tone.connect(volume).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + pitches.length * beat);
}

setInterval(() => incoming().length && chime([880, 1175, 880, 1175]), 1500);

const siren = () => chime([1400, 900, 1400, 900, 1400, 900, 1400, 900]);
setInterval(() => unanswered() && siren(), 5000);

onEvent(event => {
  if (event.type === 'alert' && event.peer !== state.status.name) siren();
  // In automatic mode a camera can start with nobody looking at the screen.
  const { call } = event;
  if (event.type === 'call' && call.state === 'active' && call.sending && call.requester !== state.status.name) chime([660, 990]);
});

/** @type {Promise<WakeLockSentinel|void>|undefined} */
let wakeLock;

onChange(() => {
  // The browser drops the lock whenever the page is hidden.
  const wanted = !document.hidden && (camera.state !== 'off' || unanswered() || state.calls.some(call => call.state !== 'left'));
  if (wanted) {
    wakeLock ??= navigator.wakeLock?.request('screen').catch(() => {});
  } else {
    wakeLock?.then(lock => lock && lock.release());
    wakeLock = undefined;
  }
});
