// Giving the node this device's position, once its user has agreed.

import { post } from './api.js';
import { h } from './dom.js';
import { icon } from './icons.js';
import { inform, warn } from './notices.js';
import { closeSheet, openSheet } from './sheet.js';
import { changed, myGroups, refresh, state } from './store.js';

/** The browser is asked each time, so that an old place is never passed off as new. */
const interval = 2000;
const options = { enableHighAccuracy: true, maximumAge: interval, timeout: 20_000 };
/** Consent lasts as long as the tab, so that a reload on a fading link does not end it. */
const consentKey = 'share-position';

/** @type {AbortController|undefined} */
let running;
/** The latest request, which the one that clears the position must follow. */
let sending = Promise.resolve();

export const sharingPosition = () => !!running;

export function togglePosition() {
  if (running) return stop();
  const agree = () => {
    closeSheet();
    start();
  };
  openSheet('Share your position?', () => [
    h('p', {}, myGroups().length ? `The members of ${myGroups().join(', ')} will see where this device is, for as long as this page is on screen.` : 'You are in no group just now, so only you will see it.'),
    h('p.soft', {}, 'They keep your last position and trail, and it is saved with any recording of your video.'),
    h('button.primary', { onclick: agree }, icon('locate'), 'Agree and share'),
    h('button', { onclick: closeSheet }, 'Not now'),
  ]);
}

/** @param {boolean} given */
function noteConsent(given) {
  try {
    sessionStorage.setItem(consentKey, String(given));
  } catch {
    // Storage is forbidden, so consent lasts as long as the page.
  }
}

async function start() {
  if (!navigator.geolocation) return warn('This browser gives no position', 'Use another browser.');
  const { signal } = running = new AbortController();
  noteConsent(true);
  changed();
  for (let told = false; !signal.aborted; await new Promise(done => setTimeout(done, interval))) {
    if (state.link !== 'online') continue;
    /** @type {GeolocationPosition|GeolocationPositionError} */
    const result = await new Promise(done => navigator.geolocation.getCurrentPosition(done, done, options));
    if (signal.aborted) return;
    if ('coords' in result) {
      await (sending = send(result.coords));
    } else if (result.code === result.PERMISSION_DENIED) {
      warn('Your position is not shared', 'Allow this page to use your location in the browser’s settings, and try again.');
      stop();
    } else if (!told) {
      told = true;
      inform('This device has no position yet', 'Check that its location is on. The page keeps trying.');
    }
  }
}

/**
 * The altitude is left out, since browsers differ in what they measure it from.
 * @param {GeolocationCoordinates} coords
 */
async function send({ latitude: lat, longitude: lon, accuracy, heading, speed }) {
  try {
    await post('position', { lat, lon, accuracy, heading, speed });
  } catch (error) {
    if (error.reason === 'not-running') return;
    warn('Your position is not shared', error.message);
    stop();
  }
}

async function stop() {
  running?.abort();
  running = undefined;
  noteConsent(false);
  changed();
  await sending;
  await post('position', { clear: true }).catch(() => {}); // if this is lost, the position goes stale
  refresh();
}

/** Carries on after a reload. */
export function resumePosition() {
  try {
    if (sessionStorage.getItem(consentKey) === 'true') start();
  } catch {
    // Storage is forbidden.
  }
}
