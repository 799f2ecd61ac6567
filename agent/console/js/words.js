// How the page speaks of calls and failures.

import { state } from './store.js';

/** @typedef {import('./types.js').Call} Call */

/** @param {string} name */
const isMe = name => name === state.status.name;
/** @param {string} name */
const who = name => isMe(name) ? 'you' : name;

/** @param {string} text */
export const capital = text => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {Call} call */
const otherParty = call => isMe(call.from) ? call.to : call.from;

/**
 * Who gets the video that a call is about.
 * @param {Call} call
 */
export function audience(call) {
  if (call.kind === 'two-way') return otherParty(call);
  if (call.kind === 'store') return `recorder ${call.to}`;
  return call.to ? who(call.to) : `group ${call.group}`;
}

/**
 * Whose video a received call shows.
 * @param {Call} call
 */
export const origin = call => call.kind === 'two-way' ? otherParty(call) : call.via?.[0] ?? call.from;

/**
 * The member from whom a received call's video comes last.
 * @param {Call} call
 */
export const sender = call => call.kind === 'two-way' ? otherParty(call) : call.from;

/**
 * Whether accepting a call turns this device's camera on, since the node has no video to answer with.
 * @param {Call} call
 */
export const startsDevice = call => call.kind === 'two-way' && !call.sending && !!navigator.mediaDevices;

/** @param {Call} call */
export function describe(call) {
  if (call.kind === 'group-call') return `Call in group ${call.group}`;
  if (call.kind === 'two-way') return `Call with ${otherParty(call)}`;
  const owner = origin(call);
  if (call.kind === 'pull' && call.url) return `A recording to ${audience(call)}`;
  return `${isMe(owner) ? 'Your camera' : `${owner}’s ${call.video ?? 'video'}`} to ${audience(call)}`;
}

/**
 * What an incoming call asks for, after the caller's name.
 * @param {Call} call
 */
export function wish(call) {
  if (call.kind === 'group-call') return `invites you to a call in group ${call.group}`;
  if (call.kind === 'two-way') return call.sending || startsDevice(call) ? 'is calling. Accepting starts your camera.' : 'is calling';
  if (call.sending) return `asks for your camera. Accepting sends it to ${audience(call)}.`;
  const video = origin(call) === call.requester ? 'video' : `${origin(call)}’s video`;
  return call.to ? `wants to show you ${video}` : `is showing ${video} to group ${call.group}`;
}

/**
 * Drops a remedy that only the command line can follow.
 * @param {string} message
 */
export const forPeople = message => message.replace(/; [^;]*("sidecast |--[a-z]).*$/, '');

/** @param {number} seconds */
export function age(seconds) {
  const whole = Math.floor(seconds);
  return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}

/** @type {Record<string, number>} */
const units = { h: 3600, m: 60, s: 1, ms: 1e-3, 'µs': 1e-6, ns: 1e-9 };

/** @param {string} [duration] as the API spells it, such as "1m30.5s" */
export const durationSeconds = (duration = '') => [...duration.matchAll(/([\d.]+)([^\d.]+)/g)].reduce((sum, [, count, unit]) => sum + Number(count) * units[unit], 0);

/**
 * @param {string|undefined} duration
 * @param {boolean} [atLeast] whether it leaves out a time for which a node was off
 */
export function ago(duration, atLeast) {
  const whole = Math.floor(durationSeconds(duration));
  const [minutes, hours] = [Math.floor(whole / 60), Math.floor(whole / 3600)];
  const span = whole < 60 ? `${whole} s` : minutes < 60 ? `${minutes} min` : hours < 48 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} days`;
  return `${atLeast ? 'at least ' : ''}${span} ago`;
}

/** @param {{last_heard?: string, at_least?: boolean}} subject */
export const lastHeard = subject => `Last heard ${ago(subject.last_heard, subject.at_least)}`;

/** @param {number} bytes */
export const size = bytes => bytes < 1e6 ? `${Math.round(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;

/** @param {string} codec */
export const codecName = codec => codec.replace(/^H(26\d)$/, 'H.$1');

/** @type {Record<string, string>} */
const lowerings = { 'slow-link': 'slow link', 'higher-rank': 'link full', turn: 'link shared' };

/**
 * The size and rate of a video, and why it is below its best while it is.
 * @param {import('./types.js').MediaStats} stats
 */
export function quality({ width, height, bitrate, lowered }) {
  const rate = bitrate < 995e3 ? `${Math.round(bitrate / 1e4) * 10} kbit/s` : `${(bitrate / 1e6).toFixed(1)} Mbit/s`;
  return [width && `${width}×${height}`, rate, lowered && `Lowered: ${lowerings[lowered] ?? 'link full'}`].filter(Boolean).join(' · ');
}
