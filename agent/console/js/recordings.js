// Listing and playing recordings.

import { may, place } from './actions.js';
import { get, ticket } from './api.js';
import { h } from './dom.js';
import { icon } from './icons.js';
import { warn } from './notices.js';
import { closeSheet, drawSheet, lines, openSheet } from './sheet.js';
import { state } from './store.js';
import { capital, forPeople, size } from './words.js';

/** @typedef {import('./types.js').Recording} Recording */

/** Recorders that are out of reach hold the list up for a few seconds. */
const patience = 10_000;
const pageSize = 50;

/** @param {Recording} recording */
const title = ({ owner, video }) => video ? `${owner} · ${video}` : owner;
/** @param {Recording} recording */
const isHere = recording => recording.recorder === state.status.name;

export async function listRecordings() {
  /** @type {Recording[]} */
  let recordings = [];
  let note = 'Looking…';
  let shown = pageSize;
  const more = () => {
    shown += pageSize;
    drawSheet();
  };
  openSheet('Recordings', () => [
    recordings.length ? recordings.slice(0, shown).map(row) : h('p.soft', {}, note),
    recordings.length > shown && h('button', { onclick: more }, 'Show more'),
  ]);
  try {
    recordings = (await get('recordings', patience)).reverse();
    note = 'None yet. Videos that this node records, and those that a recorder in range keeps for you, are listed here.';
  } catch (error) {
    note = `${capital(forPeople(error.message))}.`;
  }
  drawSheet();
}

/** @param {Recording} recording */
function row(recording) {
  // One that is still growing can only be pulled, and only from another node.
  const playable = !recording.live || !isHere(recording) && may('pull');
  const started = recording.url.match(/\/(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)/);
  const facts = [
    started && `${started[1]}-${started[2]}-${started[3]} ${started[4]}:${started[5]} UTC`,
    recording.live ? 'still recording' : size(recording.bytes),
    !isHere(recording) && `at ${recording.recorder}`,
  ];
  return h('button.choice', { 'data-key': recording.url, 'aria-disabled': !playable && 'true', onclick: () => playable && play(recording) },
    icon(playable ? 'play' : 'film'), lines(title(recording), facts.filter(Boolean).join(' · ')));
}

/** @param {Recording} recording */
async function play(recording) {
  if (recording.live) {
    closeSheet();
    return place('pull', { url: recording.url });
  }
  try {
    const src = await ticket({ recording: recording.url });
    let failed = false;
    const onerror = () => {
      failed = true;
      drawSheet();
    };
    openSheet(title(recording), () => [
      failed ? h('p', {}, `It is out of reach, or in a codec that this browser lacks, such as H.265. “sidecast fetch ${recording.url}” saves it for another player.`)
        : h('video', { src, controls: true, autoplay: true, playsinline: true, onerror }),
      recording.track && h('button', { 'data-key': 'track', onclick: () => saveTrack(recording.track) }, icon('place'), 'Save its track as GPX'),
      h('button', { onclick: listRecordings }, 'All recordings'),
    ]);
  } catch (error) {
    closeSheet();
    warn('The recording did not open', error.message);
  }
}

/** @param {string} url */
async function saveTrack(url) {
  try {
    h('a', { href: await ticket({ recording: url }), download: url.replace(/.*\//, '') }).click();
  } catch (error) {
    closeSheet();
    warn('The track was not saved', error.message);
  }
}
