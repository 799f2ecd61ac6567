// A tile for each video that the node receives.

import { guarded, release } from './actions.js';
import { endForAllButton, leave } from './calling.js';
import { camera } from './camera.js';
import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';
import { Player } from './player.js';
import { chooseRelay } from './share.js';
import { snapshot } from './snapshot.js';
import { changed, isGuest, state } from './store.js';
import { age, codecName, origin, quality, sender } from './words.js';

/** @typedef {import('./types.js').Call} Call */
/** @typedef {{call: Call, player: Player, element: HTMLElement, overlay: HTMLElement, controls: HTMLElement, openedAt: number}} Tile */

const staleSeconds = 2;
/** How long, in milliseconds, a first picture may take before the tile suggests a way out. */
const patience = 15_000;
const soundCodecs = ['Opus', 'AAC', 'PCMU', 'PCMA'];

/** @param {Call} call */
const hasSound = call => !!call.codecs?.some(codec => soundCodecs.includes(codec));

/** @type {Map<string, Tile>} */
const tiles = new Map();
/** @type {Tile|undefined} */
let enlarged;

/** @param {Call} call */
export const hasTile = call => call.state === 'active' && call.receiving && !!call.received;

export function drawTiles() {
  const calls = state.calls.filter(hasTile);
  for (const [id, tile] of tiles) {
    if (calls.some(call => call.id === id)) continue;
    if (tile === enlarged) enlarge(undefined);
    tile.player.close();
    tile.element.remove();
    tiles.delete(id);
  }
  for (const call of calls) {
    if (!tiles.has(call.id)) tiles.set(call.id, newTile(call));
    drawTile(Object.assign(tiles.get(call.id), { call }));
  }
}

/**
 * Scrolls to the tile of a call.
 * @param {Call} call
 */
export function reveal(call) {
  const tile = tiles.get(call.id);
  if (tile && enlarged) enlarge(tile);
  tile?.element.scrollIntoView({ block: 'nearest' });
}

/**
 * A call that shows a member's own camera, if there is one.
 * @param {string} name
 */
export const tileFrom = name => state.calls.find(call => hasTile(call) && origin(call) === name && !call.url);

/**
 * Whether a picture that a member sends has stopped moving.
 * @param {string} name
 */
export const stalled = name => [...tiles.values()].some(({ call, element }) => sender(call) === name && element.classList.contains('stale'));

export const shrink = () => enlarge(undefined);

/** @param {Call} call */
function newTile(call) {
  // One who is speaking in a call expects to hear. With its camera in use, a page may play sound.
  const conversing = camera.state !== 'off' && (call.kind === 'two-way' || !!call.parent) && hasSound(call);
  const [player, overlay, controls] = [new Player(call, conversing), h('div'), h('div.controls')];
  const element = h('article.tile', { 'aria-label': `Video from ${origin(call)}` }, h('div.picture', {}, player.video, overlay), controls);
  byId('tiles').append(element);
  // Moving the list under the user's finger is right only for what they asked for, or an emergency.
  if (call.requester === state.status.name || call.urgency) requestAnimationFrame(() => reveal(call));
  return { call, player, element, overlay, controls, openedAt: performance.now() };
}

/** @type {Record<string, string>} */
const shortages = { 'slow-link': 'Link too slow', 'higher-rank': 'Link full: a more urgent video goes first', turn: 'Link full: waiting its turn' };

/**
 * Says why a video gets less air than it needs, while it does.
 * @param {Call} call
 */
const shortage = call => shortages[call.received.yield];

/** @param {Tile} tile */
function drawTile(tile) {
  const { call, player } = tile;
  const seconds = player.age(call.received.pictures);
  const trouble = troubleOf(tile, seconds);
  tile.element.classList.toggle('stale', seconds >= staleSeconds);
  draw(tile.overlay,
    trouble && h('div.trouble', {}, h('p', {}, h('strong', {}, trouble[0]), trouble[1])),
    call.urgency && h('span.badge', {}, call.urgency.replace('-', ' ').toUpperCase()),
    !trouble && h(call.received.lowered ? 'span.figures.lowered' : 'span.figures', { 'data-key': 'figures' }, quality(call.received)),
    !Number.isNaN(seconds) && h('button.round.snapshot', {
      'aria-label': `Snapshot of ${origin(call)}`, onclick: () => snapshot(player.video, origin(call), seconds),
    }, icon('snapshot')));
  const via = [call.via && call.from, state.peers.find(peer => peer.name === sender(call))?.via].filter(Boolean).join(', ');
  // A two-way call names the video that this node sends.
  const what = call.kind === 'two-way' ? 'two-way call' : call.url ? 'recording' : call.video;
  const details = [what, via && `via ${via}`, !call.to && `to ${call.group}`, shortage(call)];
  const { muted } = player.video;
  draw(tile.controls,
    h('p.grow', {}, h('strong.clip', {}, origin(call)), h('small.clip', {}, details.filter(Boolean).join(' · '))),
    hasSound(call) &&
      h('button', { 'data-key': 'sound', onclick: () => player.setSound(muted) }, icon(muted ? 'muted' : 'sound'), muted ? 'Listen' : 'Mute'),
    !isGuest() && guarded('push', 'button', { onclick: () => chooseRelay(call) }, 'send', 'Send on'),
    h('button', { onclick: () => enlarge(tile === enlarged ? undefined : tile) }, tile === enlarged ? [icon('shrink'), 'Back'] : [icon('enlarge'), 'Enlarge']),
    !isGuest() && [
      h('button', { 'data-key': 'end', onclick: () => call.to ? release(call) : leave(call) }, icon('close'), call.to ? 'End' : 'Leave'),
      endForAllButton(call),
    ]);
}

/**
 * @param {Tile} tile
 * @param {number} seconds the picture's age
 * @returns {[string, string]|undefined} a heading and an explanation
 */
function troubleOf({ call, player, openedAt }, seconds) {
  const codec = codecName(call.codecs?.[0] ?? 'video');
  const wayOut = `Use another browser, or ${call.player ? `open ${call.player} in a player such as VLC` : `run “sidecast watch ${call.id} | ffplay -” at the node`}.`;
  if (player.unplayable) return [`This browser cannot play ${codec}`, wayOut];
  if (Number.isNaN(seconds)) {
    const arriving = call.received.pictures > 0;
    return ['Waiting for the picture…', arriving && performance.now() - openedAt > patience ? `${codec} is arriving, but this browser shows none of it. ${wayOut}` : ''];
  }
  if (seconds < staleSeconds) return undefined;
  return [`Picture is ${age(seconds)} old`, state.link === 'online' ? shortage(call) ?? `Waiting for ${origin(call)}` : 'No connection to your node'];
}

/**
 * Gives one tile the whole screen, or with none, goes back. It is the page that goes full screen and
 * not the video, so that a live camera, a ringing call and a stale picture still show.
 * @param {Tile|undefined} tile
 */
function enlarge(tile) {
  enlarged?.element.classList.remove('chosen');
  enlarged = tile;
  tile?.element.classList.add('chosen');
  byId('app').classList.toggle('enlarged', !!tile);
  if (tile) document.documentElement.requestFullscreen?.().catch(() => {});
  else if (document.fullscreenElement) document.exitFullscreen();
}

document.addEventListener('fullscreenchange', () => document.fullscreenElement || enlarge(undefined));
setInterval(() => {
  const stale = () => [...tiles.values()].map(({ element }) => element.classList.contains('stale')).join();
  const before = stale();
  tiles.forEach(drawTile);
  if (stale() !== before) changed(); // the sender's card shows it too
}, 250);
