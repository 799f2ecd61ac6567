// The one dialog, in which every second tap is made.

import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';

const dialog = /** @type {HTMLDialogElement} */ (byId('sheet'));

/** @type {{title: string, content: () => import('./dom.js').Child}|undefined} */
let current;

/**
 * @param {string} title
 * @param {() => import('./dom.js').Child} content is called again whenever the state changes
 */
export function openSheet(title, content) {
  current = { title, content };
  dialog.replaceChildren();
  drawSheet();
  if (!dialog.open) dialog.showModal();
}

export function closeSheet() {
  current = undefined;
  dialog.close();
  dialog.replaceChildren();
}

/**
 * Asks before something that cannot be undone. Cancel lies lowest, where a second tap would land.
 * @param {{title: string, text: string, action: string}} question
 * @param {() => void} proceed
 */
export const confirm = ({ title, text, action }, proceed) => openSheet(title, () => [
  h('p', {}, text),
  h('button.danger', { onclick: () => { closeSheet(); proceed(); } }, action),
  h('button.cancel', { onclick: closeSheet }, 'Cancel'),
]);

export const sheetTitle = () => current?.title;

export function drawSheet() {
  if (!current) return;
  draw(dialog,
    h('header.row', {},
      h('h1.grow', { id: 'sheet-title' }, current.title),
      h('button.round.plain', { 'aria-label': 'Close', onclick: closeSheet }, icon('close'))),
    h('div.content', {}, current.content()));
}

/**
 * The label of a large button, on one or two lines.
 * @param {string} first
 * @param {string} [second]
 */
export const lines = (first, second) => h('span.grow', {}, first, second && h('small.clip', {}, second));

/**
 * A row of buttons of which one is chosen.
 * @param {[value: string, label: string][]} options
 * @param {string} chosen
 * @param {(value: string) => void} choose
 */
export const selector = (options, chosen, choose) => options.length > 1 && h('div.wrap', {}, options.map(([value, label]) =>
  h('button', { 'data-key': value, 'aria-pressed': String(value === chosen), onclick: () => { choose(value); drawSheet(); } }, label)));

dialog.addEventListener('close', () => dialog.open || closeSheet());
dialog.addEventListener('click', event => event.target === dialog && closeSheet());
