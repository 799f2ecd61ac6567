// The banners of emergency alerts. One stays until its sender cancels it or the user dismisses it.

import { act, guarded, place } from './actions.js';
import { h } from './dom.js';
import { icon } from './icons.js';
import { placeButton } from './map.js';
import { confirm } from './sheet.js';
import { changed, isGuest, state } from './store.js';
import { reveal, tileFrom } from './tiles.js';
import { whereabouts } from './whereabouts.js';
import { ago, durationSeconds, lastHeard } from './words.js';

/** @typedef {import('./types.js').Alert} Alert */

/** After this many seconds an alert has missed two repeats. */
const overdue = 11;

/** @param {Alert} alert */
const needsAnswer = alert => !isGuest() && alert.from !== state.status.name && !alert.responders?.includes(state.status.name);

/** Whether some member's alert waits for this user to acknowledge or dismiss it. */
export const unanswered = () => state.link === 'online' && state.status.alerts.some(needsAnswer);

/** Of several members' alerts one is open: the newest, until the user opens another. */
let [newest, open] = ['', ''];

/** One banner for each sender, whatever the number of its groups, and the newest first. */
export function alertBanners() {
  const alerts = state.status?.alerts ?? [];
  /** @param {string} from */
  const isOwn = from => from === state.status.name && !isGuest();
  const senders = [...new Set(alerts.map(alert => alert.from))].reverse();
  const first = senders.find(from => !isOwn(from));
  if (first !== newest || !senders.includes(open)) newest = open = first;
  return senders.map(from => {
    const theirs = alerts.filter(alert => alert.from === from).sort((a, b) => durationSeconds(a.last_heard) - durationSeconds(b.last_heard));
    return (isOwn(from) ? ownBanner : from === open ? memberBanner : foldedBanner)(theirs);
  });
}

/** @param {Alert[]} alerts */
function foldedBanner(alerts) {
  const [{ from }] = alerts;
  const unfold = () => {
    open = from;
    changed();
  };
  return h('button.banner.alert.folded', { 'data-key': `alert ${from}`, 'aria-expanded': 'false', onclick: unfold },
    icon(isGuest() || alerts.some(needsAnswer) ? 'alert' : 'check'), h('strong.grow.clip', {}, `EMERGENCY: ${from}`), h('small', {}, 'Show'));
}

/**
 * @param {Alert[]} alerts
 * @param {'acknowledged'|'responders'} list
 */
const everyone = (alerts, list) => [...new Set(alerts.flatMap(alert => alert[list] ?? []))];

/**
 * @param {Alert[]} alerts
 * @param {number} most how many to name
 */
function acknowledgements(alerts, most) {
  const all = everyone(alerts, 'responders');
  const names = [...all.includes(state.status.name) ? ['you'] : [], ...all.filter(name => name !== state.status.name)];
  return names.length > 0 && h('small.answered', {}, icon('check'),
    `Acknowledged by ${names.slice(0, most).join(', ')}`, names.length > most && ` and ${names.length - most} more`);
}

/** @param {Alert[]} alerts */
function ownBanner(alerts) {
  const reached = everyone(alerts, 'acknowledged');
  const progress = alerts.every(alert => alert.silent) ? 'It is not being sent, since you have left its group'
    : reached.length ? `Reached ${reached.length > 3 ? `${reached.length} members` : reached.join(', ')}` : 'It has reached nobody yet';
  return h('div.banner.alert', { 'data-key': 'own alert' },
    h('p.grow', {}, h('strong', {}, icon('alert'), 'Your alert is on'), h('small', {}, progress), acknowledgements(alerts, Infinity)),
    h('button.stop', { onclick: () => act('The alert is still on', 'alert', { cancel: true }) }, icon('stop'), 'End alert'));
}

/** @param {Alert[]} alerts of one member, the most recently heard first */
function memberBanner(alerts) {
  const [alert] = alerts;
  const { from } = alert;
  const clock = new Date(alert.time).toLocaleTimeString([], { hour: '2-digit', minute: '2-digit' });
  const quiet = alert.silent || durationSeconds(alert.last_heard) >= overdue;
  const dismiss = () => confirm({
    title: `Dismiss the alert from ${from}?`, action: 'Dismiss alert',
    text: `It leaves this node only. ${from} and the others keep it, and are not told.`,
  }, () => act('The alert is still shown', 'alert', { dismiss: from }));
  return h('div.banner.alert.member', { 'data-key': `alert ${from}` },
    h('p.grow', {},
      h('strong', {}, icon('alert'), `EMERGENCY: ${from}`),
      // These change each second, which a screen reader is not to announce.
      h('small', { 'aria-live': 'off' }, [alerts.map(({ group }) => group).join(', '), alert.location, whereabouts(alert.position, alert.at_least)].filter(Boolean).join(' · ')),
      h('small', { 'aria-live': 'off' }, `Raised ${clock}, ${ago(alert.age, alert.at_least)}`),
      quiet && h('small.lost', { 'aria-live': 'off' }, lastHeard(alert), alert.reported_by && `, says ${alert.reported_by}`),
      acknowledgements(alerts, 2)),
    h('div.answers', {},
      cameraButton(from),
      placeButton(from, alert.position, 'Place'),
      alerts.some(needsAnswer) && h('button.first', {
        'data-key': 'acknowledge', 'aria-label': `Acknowledge ${from}`, onclick: () => act('The alert was not acknowledged', 'alert', { acknowledge: from }),
      }, icon('check'), 'Acknowledge'),
      !isGuest() && from !== state.status.name && h('button', { 'data-key': 'dismiss', 'aria-label': `Dismiss the alert from ${from}`, onclick: dismiss }, icon('close'), 'Dismiss')));
}

/**
 * Shows a member's camera with one tap, if it is being received or can be asked for.
 * @param {string} name
 */
function cameraButton(name) {
  const attributes = { 'data-key': 'camera', 'aria-label': `Camera of ${name}` };
  const shown = tileFrom(name);
  if (shown) return h('button', { ...attributes, onclick: () => reveal(shown) }, icon('camera'), 'Camera');
  const [video] = state.peers.find(peer => peer.name === name)?.videos ?? [];
  const asked = state.calls.some(call => call.kind === 'pull' && call.from === name && call.state !== 'left' && call.state !== 'active');
  return video && guarded('pull', 'button', { ...attributes, onclick: () => asked || place('pull', { from: name, video: video.name }) }, 'camera', asked ? 'Asking…' : 'Camera');
}
