// Choosing who gets a video: my camera, one that I am watching, or another member's.

import { guarded, may, place } from './actions.js';
import { camera, withCamera } from './camera.js';
import { h } from './dom.js';
import { icon } from './icons.js';
import { closeSheet, lines, openSheet, selector } from './sheet.js';
import { myGroups, state } from './store.js';
import { origin } from './words.js';

/** @typedef {import('./types.js').Target} Target */

/** What to share: "@" and a way to face for this device's camera, or else a video of the node's. */
let source = '@environment';

/** @param {string} value */
const isDevice = value => value.startsWith('@');

/** @returns {[string, string][]} */
function sources() {
  /** @type {[string, string][]} */
  const device = camera.state === 'off' ? [['@environment', 'Back camera'], ['@user', 'Front camera']] : [[isDevice(source) ? source : '@user', 'This device']];
  /** @type {[string, string][]} */
  const videos = state.status.videos.filter(video => video.name !== camera.name).map(video => [video.name, video.name]);
  const options = [...navigator.mediaDevices ? device : [], ...videos];
  if (!options.some(([value]) => value === source)) source = options[0]?.[0] ?? source;
  return options;
}

/** The choice of what to share. */
export const sourceSelector = () => selector(sources(), source, value => { source = value; });

/**
 * Runs work with the name of the chosen video, which it first turns on if it is this device's.
 * @param {(video: string) => Promise<void>|Promise<void[]>|void} work
 */
export function withSource(work) {
  if (!isDevice(source)) return work(source);
  if (camera.state === 'off') camera.facing = source === '@user' ? 'user' : 'environment';
  return withCamera(() => work(camera.name));
}

/** @param {...Target} targets */
export const share = (...targets) => withSource(video => Promise.all(targets.map(target => place('push', { ...target, video }))));

/**
 * A button for each group and peer that a video can go to.
 * @param {{groups: string[], except?: string[], recorders?: boolean}} range
 * @param {(target: Target) => void} send
 */
function targets({ groups, except = [], recorders = false }, send) {
  /** @param {Target} target */
  const choose = target => ({ 'data-key': JSON.stringify(target), onclick: () => { closeSheet(); send(target); } });
  const peers = state.peers.filter(peer => !except.includes(peer.name));
  /** @param {string} group */
  const near = group => state.peers.filter(peer => peer.groups.includes(group)).length;
  const buttons = [
    ...groups.map(group => h('button.choice', choose({ group }), icon('group'), lines(group, `Group · ${near(group)} nearby`))),
    ...peers.map(peer => peer.recorder && recorders
      ? guarded('record', 'button.choice', choose({ to: peer.name, store: true }), 'film', lines(peer.name, may('record') ? 'Recorder · keeps the video' : 'Recorder · you lack the record right'))
      : h('button.choice', choose({ to: peer.name }), icon('person'), lines(peer.name, peer.aliases.join(', ')))),
  ];
  return [h('h2', {}, 'Send to'), buttons.length ? buttons : h('p.soft', {}, 'Nobody else is in range.')];
}

export function chooseShare() {
  const standBy = () => {
    closeSheet();
    withSource(() => { camera.standby = true; });
  };
  openSheet('Share your camera', () => [
    sourceSelector(),
    targets({ groups: myGroups(), recorders: true }, share),
    isDevice(source) && !camera.standby && [
      h('h2', {}, 'Or'),
      h('button.choice', { 'data-key': 'standby', onclick: standBy }, icon('camera'), lines('Stand by', 'Let others ask for this camera')),
    ],
  ]);
}

/** @param {import('./types.js').Call} call */
export function chooseRelay(call) {
  const been = [call.from, origin(call), ...call.via ?? [], call.to ? '' : call.group];
  openSheet(`Send ${origin(call)}’s video on`, () => targets(
    { groups: myGroups().filter(group => !been.includes(group)), except: been, recorders: true },
    target => place('push', { ...target, call: call.id })));
}

/** @param {import('./types.js').Peer} peer */
export function chooseRemotePush(peer) {
  let video = peer.videos[0].name;
  // With the pull right alone, a member can still have a video sent to one of its groups.
  /** @param {Target} target */
  const send = target => place(may('remote') ? 'push' : 'pull', { ...target, from: peer.name, video });
  openSheet(`Have ${peer.name} send video`, () => [
    selector(peer.videos.map(({ name }) => [name, name]), video, value => { video = value; }),
    targets({ groups: myGroups().filter(group => peer.groups.includes(group)), except: may('remote') ? [peer.name] : state.peers.map(({ name }) => name) }, send),
    !may('remote') && h('p.soft', {}, 'You lack the remote right, which you need to have it sent to one member.'),
  ]);
}
