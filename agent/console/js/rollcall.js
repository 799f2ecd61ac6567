// The members that were heard and no longer are.

import { act } from './actions.js';
import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';
import { placeButton } from './map.js';
import { confirm } from './sheet.js';
import { isGuest, state } from './store.js';
import { whereabouts } from './whereabouts.js';
import { ago, lastHeard } from './words.js';

/** @typedef {import('./types.js').Member} Member */

/** @param {Member['presence']} presence */
const those = presence => state.link === 'online' ? state.roll.filter(member => member.presence === presence) : [];

/** Those who fell silent without a goodbye. */
export const missing = () => those('lost');

export function drawRollCall() {
  const gone = [...missing(), ...those('stopped')];
  draw(byId('roll-call'), gone.length > 0 && [h('h2', {}, `Not heard · ${gone.length}`), gone.map(card)]);
}

/** @param {Member} member */
function card(member) {
  const { name, position, presence } = member;
  const alerting = state.status.alerts.some(alert => alert.from === name);
  const remove = () => confirm({
    title: `Remove ${name} from the roll call?`, action: 'Remove', text: `You lose when ${name} was last heard. If heard again, ${name} comes back.`,
  }, () => act(`${name} was not removed`, 'forget', { name }));
  return h(`article.card.gone.${alerting ? 'alerting' : ''}`, { 'data-key': name }, h('div.row', {},
    h('div.grow', {},
      h('h3', {}, name),
      h(`small.state.${presence}`, {}, presence === 'lost' ? lastHeard(member) : `Switched off ${ago(member.last_heard, member.at_least)}`),
      h('small.soft', {}, whereabouts(position, member.at_least) ?? 'No position known')),
    placeButton(name, position),
    !isGuest() && h('button', { 'data-key': 'remove', 'aria-label': `Remove ${name}`, onclick: remove }, icon('close'), 'Remove')));
}
