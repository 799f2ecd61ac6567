// This device's camera and microphone, as one of the node's videos, through WHIP.

import { act } from './actions.js';
import { retract, warn } from './notices.js';
import { changed, onChange, refresh, state } from './store.js';
import { connected, ended, negotiate, newPeer } from './webrtc.js';

const connectTime = 15_000;
const [notStarted, stopped] = ['The camera did not start', 'Your camera has stopped'];

export const camera = {
  /** @type {'off'|'starting'|'on'} */
  state: 'off',
  /** The video's name at the node, unless the camera is off. */
  name: '',
  /** @type {'environment'|'user'} */
  facing: 'environment',
  /** Whether it stays on when nobody receives it, so that others can ask for it. */
  standby: false,
  /** @type {MediaStream|undefined} */
  stream: undefined,
};

let session = new AbortController();
/** @type {RTCRtpSender|undefined} */
let sender;
/** @type {Promise<void>|undefined} */
let starting;
let users = 0;

/** @type {Record<string, string>} by the name of the browser's error */
const problems = {
  NotAllowedError: 'the browser may not use it; allow the camera in this site’s settings',
  NotFoundError: 'this device has no camera',
  NotReadableError: 'another app is using it; close that and try again',
};

/** @param {import('./types.js').Call} call */
const uses = call => call.sending && !call.via && call.video === camera.name;

const picture = () => ({ facingMode: camera.facing, width: { ideal: 1280 }, height: { ideal: 720 }, frameRate: { ideal: 30 } });

/**
 * Turns the camera on if need be, and runs work, which may start calls with it. Unless it is on
 * standby, the camera goes off again as soon as no call uses it.
 * @param {() => Promise<void>|Promise<void[]>|void} work
 */
export async function withCamera(work) {
  users++;
  if (camera.state === 'off') starting = start(session = new AbortController());
  const { signal } = session;
  try {
    await starting;
    if (!signal.aborted) await work();
  } catch (error) {
    if (signal.aborted) return;
    stopCamera();
    warn(notStarted, problems[error.name] ?? error.message);
  } finally {
    users--;
    changed();
  }
}

/** @param {AbortController} session */
async function start({ signal }) {
  Object.assign(camera, { state: 'starting', name: freeName() });
  changed();
  /** @param {boolean} audio */
  const open = audio => navigator.mediaDevices.getUserMedia({ video: picture(), audio });
  const stream = await open(true).catch(() => open(false));
  const release = () => stream.getTracks().forEach(track => track.stop());
  if (signal.aborted) return release();
  signal.addEventListener('abort', release);
  camera.stream = stream;
  const peer = newPeer();
  [sender] = [...stream.getVideoTracks(), ...stream.getAudioTracks()].map(track => peer.addTransceiver(track, { direction: 'sendonly', streams: [stream] }).sender);
  watchTrack(sender.track, signal);
  await negotiate(peer, `whip?name=${camera.name}`, signal);
  // On a slow link the picture gets smaller, and keeps moving.
  sender.setParameters({ ...sender.getParameters(), degradationPreference: 'maintain-framerate' }).catch(() => {});
  await connected(peer, connectTime, signal);
  ended(peer, signal).then(() => signal.aborted || lose('the connection to the node was lost; share it again'));
  await refresh();
  if (signal.aborted) return;
  camera.state = 'on';
  retract(notStarted, stopped);
}

function freeName() {
  /** @param {string} name */
  const taken = name => state.status.videos.some(video => video.name === name);
  let name = 'phone';
  for (let i = 2; taken(name); i++) name = `phone-${i}`;
  return name;
}

/**
 * @param {MediaStreamTrack} track
 * @param {AbortSignal} signal
 */
function watchTrack(track, signal) {
  track.addEventListener('ended', () => lose('the device took the camera away; share it again'), { signal });
}

/** @param {string} why */
function lose(why) {
  stopCamera();
  warn(stopped, why);
}

/** Turns the camera off at once, whether or not the node can be reached. */
export function stopCamera() {
  session.abort();
  state.calls = state.calls.filter(call => !uses(call)); // even if the node cannot confirm it
  Object.assign(camera, { state: 'off', name: '', standby: false, stream: undefined });
  changed();
}

/** Changes between the front and the back camera, without interrupting a call. */
export async function flipCamera() {
  camera.facing = camera.facing === 'user' ? 'environment' : 'user';
  const [{ stream }, { signal }] = [camera, session];
  for (const old of stream.getVideoTracks()) {
    old.stop(); // many phones cannot run both at once
    stream.removeTrack(old);
  }
  try {
    const [track] = (await navigator.mediaDevices.getUserMedia({ video: picture() })).getVideoTracks();
    if (signal.aborted || stream.getVideoTracks().length) return track.stop();
    stream.addTrack(track);
    watchTrack(track, signal);
    await sender.replaceTrack(track);
    changed();
  } catch (error) {
    if (!signal.aborted) lose(problems[error.name] ?? error.message);
  }
}

/**
 * Has the node send silence in place of the sound of all its own videos, this device's included.
 * @param {boolean} muted
 */
export const setMuted = muted => act(muted ? 'You are NOT muted' : 'You are still muted', 'mute', { muted });

onChange(() => camera.state === 'on' && !camera.standby && !users && !state.calls.some(uses) && stopCamera());
addEventListener('pagehide', stopCamera);
