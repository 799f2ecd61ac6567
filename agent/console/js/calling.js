// Starting two-way and group calls, and leaving or ending what goes to a group.

import { act, guarded, may, place } from './actions.js';
import { h } from './dom.js';
import { icon } from './icons.js';
import { sourceSelector, withSource } from './share.js';
import { closeSheet, confirm, lines, openSheet, selector } from './sheet.js';
import { myGroups, state } from './store.js';
import { describe } from './words.js';

/** @typedef {import('./types.js').Call} Call */

export function chooseCall() {
  let mode = may('push') ? 'camera' : 'listen';
  /** @param {import('./types.js').Target} target */
  const choose = target => ({
    'data-key': JSON.stringify(target),
    onclick: () => {
      closeSheet();
      if (target.group && mode === 'listen') place('call', { ...target, listen: true });
      else withSource(video => place('call', { ...target, video }));
    },
  });
  /** @param {string} group */
  const status = group => state.calls.some(call => call.kind === 'group-call' && call.group === group)
    ? 'Join its call' : `Group · ${state.peers.filter(peer => peer.groups.includes(group)).length} nearby`;
  openSheet('Call', () => {
    const peers = mode === 'camera' ? state.peers.filter(peer => !peer.recorder) : [];
    return [
      may('push') && selector([['camera', 'With camera'], ['listen', 'Watch only']], mode, value => { mode = value; }),
      mode === 'camera' && sourceSelector(),
      h('h2', {}, 'Group call'),
      myGroups().length ? myGroups().map(group => h('button.choice', choose({ group }), icon('group'), lines(group, status(group)))) : h('p.soft', {}, 'You are in no group.'),
      peers.length > 0 && h('h2', {}, 'Two-way call'),
      peers.map(peer => guarded('pull', 'button.choice', choose({ to: peer.name }), 'person', lines(peer.name, peer.aliases.join(', ')))),
    ];
  });
}

/**
 * Stops taking part in what goes to a group. It goes on for the others.
 * @param {Call} call
 */
export const leave = call => act('You could not leave', 'release', { call: call.id, leave: true });

/**
 * A button that ends a group's video or call for all its members, if this user may. It asks first.
 * @param {Call} call
 */
export function endForAllButton(call) {
  const entitled = call.requester === state.status.name || call.kind === 'group-call' && may('priority');
  const ask = () => confirm({
    title: 'End it for everyone?', action: 'End for everyone', text: `${describe(call)} stops for all its members, not only for you.`,
  }, () => act('The call did not end', 'release', { call: call.id, everyone: true }));
  return entitled && !call.to && h('button', { 'data-key': 'end for all', onclick: ask }, icon('stop'), 'End for all');
}
