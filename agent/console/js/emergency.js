// Raising an emergency alert. It takes a tap and then a long press, so a pocket or a slip cannot.

import { act, may } from './actions.js';
import { h } from './dom.js';
import { icon } from './icons.js';
import { share } from './share.js';
import { closeSheet, drawSheet, openSheet, selector } from './sheet.js';
import { myGroups } from './store.js';

export const emergencyTitle = 'Emergency';
/** In milliseconds; the fill in sheets.css takes as long. */
const holdTime = 1500;

export function chooseEmergency() {
  let mode = 'alert';
  /** @type {number|undefined} */
  let timer;

  const raise = () => {
    timer = undefined;
    closeSheet();
    navigator.vibrate?.(400);
    act('The alert was NOT raised', 'alert', {});
    if (mode === 'video') share(...myGroups().map(group => ({ group, urgency: may('priority') ? 'emergency' : undefined })));
  };
  const letGo = () => {
    if (!timer) return;
    clearTimeout(timer);
    timer = undefined;
    drawSheet();
  };
  /** @param {Event} event */
  const press = event => {
    const button = /** @type {Element} */ (event.currentTarget);
    timer ??= setTimeout(() => button.isConnected && raise(), holdTime);
    drawSheet();
  };
  const handlers = {
    onpointerdown: press, onpointerup: letGo, onpointerleave: letGo, onpointercancel: letGo,
    /** @param {KeyboardEvent} event */
    onkeydown: event => {
      if (!event.repeat && [' ', 'Enter'].includes(event.key)) press(event);
    },
    onkeyup: letGo, onblur: letGo,
    /** @param {Event} event */
    oncontextmenu: event => event.preventDefault(),
  };

  openSheet(emergencyTitle, () => [
    h('p', {}, myGroups().length ? `Alerts everyone in ${myGroups().join(', ')} until you end it.` : 'You are in no group, so nobody would hear. Join one under Settings.'),
    may('push') && selector([['alert', 'Alert only'], ['video', 'Alert and camera']], mode, value => { mode = value; }),
    mode === 'video' && !may('priority') && h('small.soft', {}, 'You lack the priority right, so your video will not displace others.'),
    h(`button.danger.hold.${timer ? 'held' : ''}`, handlers, icon('alert'), timer ? 'Keep holding…' : 'Hold to raise the alert'),
    // This lies over the dock's Emergency button, so pressing one spot again and again raises nothing.
    h('button.cancel', { onclick: closeSheet }, 'Cancel'),
  ]);
}
