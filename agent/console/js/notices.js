// Short messages above the dock. A failure stays until it is dismissed, replaced or over.

import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';
import { onEvent, state } from './store.js';
import { audience, describe, forPeople, origin } from './words.js';

const mostShown = 2;
const passingTime = 6000;
/** A request to a group can ring and then wait for its camera this long. */
const requestTime = 45_000;

/** @typedef {import('./types.js').Call} Call */
/** @typedef {{title: string, detail: string, lasting: boolean, call?: Call}} Notice */

/** @type {Notice[]} */
let notices = [];

/** @type {(title: string, detail: string, lasting: boolean, call?: Call) => void} */
const show = (title, detail, lasting, call) => {
  const notice = { title, detail: forPeople(detail), lasting, call };
  notices = [...notices.filter(other => other.title !== title), notice].slice(-mostShown);
  if (!lasting) setTimeout(() => dismiss(notice), call?.state === 'calling' ? requestTime : passingTime);
  drawNotices();
};

/** @type {(title: string, detail?: string) => void} */
export const inform = (title, detail = '') => show(title, detail, false);
/** @type {(title: string, detail: string) => void} */
export const warn = (title, detail) => show(title, detail, true);
/** @param {Call} call */
export const warnOfCall = call => show(`${describe(call)} failed`, call.detail ?? '', true, call);

/** @param {...string} titles of failures that are over */
export const retract = (...titles) => notices.filter(notice => titles.includes(notice.title)).forEach(dismiss);

/**
 * Whether two calls bring the same video to the same eyes. For what this node watches, the way does not matter.
 * @param {Call} a
 * @param {Call} b
 */
function alike(a, b) {
  /** @param {Call} call */
  const viewer = call => call.receiving || !call.sending && !call.to ? '' : audience(call);
  const sameVideo = !a.video || !b.video || a.video === b.video || [a.kind, b.kind].includes('two-way');
  return origin(a) === origin(b) && viewer(a) === viewer(b) && sameVideo;
}

/** The node's warnings that one of its own videos is not going out. They are about no call. */
const notGoingOut = /^(the video \S+ has stopped|a trigger could not push)/;

/** @param {Call} call whose news outdates what was said of its video */
const retractAbout = call => notices.filter(notice => notice.call ? alike(notice.call, call) : call.sending && notGoingOut.test(notice.detail)).forEach(dismiss);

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
/** @type {Set<string>} those that have been seen to begin */
const active = new Set();

const noRoom = 'Not enough room on the link';

/** @param {Call} call */
function followCall(call) {
  if (call.state === 'ended' && notices.some(notice => notice.title === noRoom && notice.call.id === call.id)) retract(noRoom);
  if (call.state === 'active' && !active.has(call.id)) retractAbout(call);
  if (call.state === 'active') active.add(call.id);
  else active.delete(call.id);
  const rang = ringing.delete(call.id);
  if (call.state === 'incoming') ringing.add(call.id);
  if (call.state !== 'ended' && call.state !== 'left') return;
  const myDoing = rang && call.reason === 'rejected' || call.detail?.endsWith(` by ${state.status.name}`);
  if (myDoing) return;
  if (rang) warn(`Missed call from ${call.requester}`, describe(call));
  else if (call.failed) warnOfCall(call);
  else if (call.kind !== 'group-call') inform(`${describe(call)} has ended`, call.detail);
}

/** @param {Call} call that another member asked to have sent to a group */
function requestFailed(call) {
  retractAbout(call);
  show(`${call.requester}’s request for ${describe(call)} ${call.failed ? 'failed' : 'has ended'}`, call.detail ?? '', !!call.failed, call);
}

onEvent(event => {
  if (event.type === 'call') followCall(event.call);
  else if (event.type === 'request') show(`${event.peer} asks for ${describe(event.call)}`, '', false, event.call);
  else if (event.type === 'request-failed') requestFailed(event.call);
  else if (event.type === 'warning') warn('Warning', event.text);
  else if (event.type === 'yield' && event.call.sending) show(noRoom, event.text, true, event.call);
  else if (event.type === 'yield-end' && event.call.sending) retractAbout(event.call);
  else if (event.type === 'passed-on') warn('Your video is being passed on', event.text);
  else if (event.type === 'refused') inform(`Refused a request from ${event.peer}`, event.call?.detail);
  else if (event.type === 'recording') inform('Recording', event.text.replace(/: \S+$/, ''));
});
