// Inviting guests, who can only watch, and shutting them out again.

import { act } from './actions.js';
import { get } from './api.js';
import { h } from './dom.js';
import { warn } from './notices.js';
import { closeSheet, drawSheet, openSheet } from './sheet.js';

/** The white margin that a scanner needs round a QR code, in modules. */
const quietZone = 4;

export function showGuests() {
  /** @type {{url?: string, code?: string[]}|undefined} */
  let invitation;
  const load = async () => {
    try {
      invitation = await get('invitation');
      drawSheet();
    } catch (error) {
      closeSheet();
      warn('The guests’ code is not known', error.message);
    }
  };
  /** @param {boolean} withdraw */
  const change = withdraw => ({ 'data-key': String(withdraw), onclick: () => act('The guests’ code did not change', 'guest', { withdraw }).then(load) });
  openSheet('Guests', () => [
    h('p', {}, 'A guest watches what your node receives and sees its map, and can do nothing else.'),
    invitation && (invitation.url ? [
      qrCode(invitation.code),
      h('small.address', {}, invitation.url),
      !invitation.url.startsWith('https') && h('small.soft', {}, 'It opens on this device only, since the node serves no other.'),
      h('button.danger', change(true), 'Withdraw the code'),
    ] : h('button.primary', change(false), 'Invite guests')),
  ]);
  load();
}

/** @param {string[]} rows with "#" for black */
function qrCode(rows) {
  const [svg, path] = ['svg', 'path'].map(tag => document.createElementNS('http://www.w3.org/2000/svg', tag));
  const side = rows.length + 2 * quietZone;
  svg.setAttribute('viewBox', `${-quietZone} ${-quietZone} ${side} ${side}`);
  svg.setAttribute('class', 'code');
  svg.setAttribute('role', 'img');
  svg.setAttribute('aria-label', 'QR code of the guests’ address');
  path.setAttribute('d', rows.flatMap((row, y) => [...row].map((module, x) => module === '#' ? `M${x} ${y}h1v1h-1z` : '')).join(''));
  svg.append(path);
  return svg;
}
