// What stays at the top whatever else happens: a live camera, emergencies and a lost link.

import { release } from './actions.js';
import { alertBanners } from './alerts.js';
import { camera, setMuted, stopCamera } from './camera.js';
import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';
import { state } from './store.js';
import { audience, capital, forPeople, quality } from './words.js';

/** @param {import('./types.js').Call} call */
const sendsOwnVideo = call => call.sending && !call.via && !(call.kind === 'pull' && call.url);

/**
 * Whether a call is sending one of this node's own videos now.
 * @param {import('./types.js').Call} call
 */
export const isOwnCamera = call => call.state === 'active' && sendsOwnVideo(call);

/** @type {(kind: string, key: string, symbol: import('./icons.js').Icon|'', title: string, detail: import('./dom.js').Child, button?: import('./dom.js').Child) => HTMLElement} */
const banner = (kind, key, symbol, title, detail, button) => h(`div.banner.${kind}`, { 'data-key': key },
  symbol && icon(symbol), h('p.grow', {}, h(kind === 'live' ? 'strong.mark' : 'strong', {}, title), detail), button);

export function drawBanners() {
  const { status, link } = state;
  const live = state.calls.filter(isOwnCamera);
  const alerts = alertBanners();
  const fresh = alerts.length > 0 && alerts[0].dataset.key !== byId('banners').querySelector('.alert')?.getAttribute('data-key');
  document.body.classList.toggle('on-air', live.length > 0);
  draw(byId('banners'),
    cameraBanner(live),
    link === 'offline' && banner('warning', 'link', 'alert', 'No connection to your node', h('small', {}, 'Reconnecting by itself…')),
    link === 'online' && !status.ready && banner('warning', 'link', 'alert', 'Your node has no radio link', h('small', {}, capital(forPeople(status.problem ?? '')))),
    alerts);
  // The banners scroll if there are many, and a new alert must not open out of sight.
  if (fresh) byId('banners').querySelector('.alert').scrollIntoView({ block: 'nearest' });
}

/** @param {import('./types.js').Call[]} live */
function cameraBanner(live) {
  const muted = state.status?.muted;
  const stop = [
    h('button.mute', { onclick: () => setMuted(!muted) }, muted ? [icon('microphoneOff'), 'Unmute me'] : [icon('microphone'), 'Mute me']),
    h('button.stop', { onclick: stopSending }, icon('stop'), 'Stop'),
  ];
  if (live.length) {
    const { sent } = live.find(call => call.sent?.lowered) ?? live[0];
    // The figures change each second, which a screen reader is not to announce.
    const figures = sent?.width && h('small.figures', { 'aria-live': 'off' }, quality(sent));
    return banner('live', 'camera', '', 'CAMERA LIVE', [`to ${[...new Set(live.map(audience))].join(', ')}`, figures], stop);
  }
  if (camera.state === 'off') return undefined;
  const [title, detail] = camera.state === 'starting' ? ['Starting the camera…', ''] : ['Camera on', camera.standby ? 'Nobody receives it. Others can ask for it.' : 'Nobody receives it yet.'];
  return banner('ready', 'camera', 'camera', title, h('small', {}, detail), stop);
}

function stopSending() {
  const calls = state.calls.filter(call => sendsOwnVideo(call) && call.state !== 'incoming');
  calls.forEach(release);
  stopCamera();
}
