// The user's own groups, aliases and rights.

import { act, may, rights } from './actions.js';
import { h } from './dom.js';
import { showGuests } from './guests.js';
import { icon } from './icons.js';
import { lines, openSheet } from './sheet.js';
import { state } from './store.js';
import { capital } from './words.js';

/**
 * @param {string} heading
 * @param {import('./types.js').Membership[]} memberships
 * @param {'affiliate'|'alias'} route
 */
const switches = (heading, memberships, route) => memberships.length > 0 && [
  h('h2', {}, heading),
  h('div.wrap', {}, memberships.map(({ name, active }) => h('button', {
    'data-key': name, 'aria-pressed': String(active), onclick: () => act(`${name} did not change`, route, { name, active: !active }),
  }, icon(active ? 'check' : 'close'), name))),
];

export const showSettings = () => openSheet('Settings', () => {
  const { groups, aliases, answer, team, version } = state.status;
  return [
    switches('Your groups', groups, 'affiliate'),
    switches('Your aliases', aliases, 'alias'),
    h('button.choice', { onclick: showGuests }, icon('group'), lines('Guests', 'Let others watch, or shut them out')),
    h('h2', {}, 'Your rights'),
    Object.entries(rights).map(([right, allows]) => may(/** @type {keyof typeof rights} */ (right))
      ? h('p.row', {}, icon('check'), capital(allows))
      : h('p.row.soft', {}, icon('lock'), `You may not ${allows}`)),
    h('h2', {}, 'Your node'),
    h('p', {}, answer === 'manual' ? 'Calls ring until you answer.' : 'Calls are answered automatically.', h('small.soft', {}, `Team ${team} · Sidecast ${version}`)),
  ];
});
