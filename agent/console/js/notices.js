// Short messages above the dock. A failure stays until it is dismissed or replaced.

import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';
import { onEvent, state } from './store.js';
import { describe, forPeople } from './words.js';

const mostShown = 2;
const passingTime = 6000;

/** @typedef {{title: string, detail: string, lasting: boolean}} Notice */

/** @type {Notice[]} */
let notices = [];

/** @type {(title: string, detail: string, lasting: boolean) => void} */
function show(title, detail, lasting) {
  const notice = { title, detail: forPeople(detail), lasting };
  notices = [...notices.filter(other => other.title !== title), notice].slice(-mostShown);
  if (!lasting) setTimeout(() => dismiss(notice), passingTime);
  drawNotices();
}

/** @type {(title: string, detail?: string) => void} */
export const inform = (title, detail = '') => show(title, detail, false);
/** @type {(title: string, detail: string) => void} */
export const warn = (title, detail) => show(title, detail, true);
/** @param {import('./types.js').Call} call */
export const warnOfCall = call => warn(`${describe(call)} failed`, call.detail ?? '');

/** @param {Notice} notice */
function dismiss(notice) {
  notices = notices.filter(other => other !== notice);
  drawNotices();
}

function drawNotices() {
  draw(byId('notices'), notices.map(notice => h('div.notice', { 'data-key': notice.title },
    icon(notice.lasting ? 'alert' : 'info'),
    h('p.grow', {}, h('strong', {}, notice.title), h('small', {}, notice.detail)),
    h('button.round.plain', { 'aria-label': 'Dismiss', onclick: () => dismiss(notice) }, icon('close')))));
}

/** @type {Set<string>} the calls that are ringing here */
const ringing = new Set();

/** @param {import('./types.js').Call} call */
function followCall(call) {
  const rang = ringing.delete(call.id);
  if (call.state === 'incoming') ringing.add(call.id);
  if (call.state !== 'ended' && call.state !== 'left') return;
  const myDoing = rang && call.reason === 'rejected' || call.detail?.endsWith(` by ${state.status.name}`);
  if (myDoing) return;
  if (rang) warn(`Missed call from ${call.requester}`, describe(call));
  else if (call.failed) warnOfCall(call);
  else if (call.kind !== 'group-call') inform(`${describe(call)} has ended`, call.detail);
}

onEvent(event => {
  if (event.type === 'call') followCall(event.call);
  else if (event.type === 'warning') warn('Warning', event.text);
  else if (event.type === 'yield' && event.call.sending) warn('Not enough room on the link', event.text);
  else if (event.type === 'passed-on') warn('Your video is being passed on', event.text);
  else if (event.type === 'refused') inform(`Refused a request from ${event.peer}`, event.call?.detail);
  else if (event.type === 'recording') inform('Recording', event.text.replace(/: \S+$/, ''));
});
