// The map: when it shows, what it follows, its buttons, and what a tap on it does.

import { may, place } from './actions.js';
import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';
import { apart, followGestures } from './map-gestures.js';
import { ageOf, atlas, markers } from './map-members.js';
import { paint, spotOf } from './map-paint.js';
import { resumePosition, sharingPosition, togglePosition } from './map-phone.js';
import { boxOf, course, direction, fit, fromScreen, inView, length, pan, project, toScreen, view, zoomBy, zoomFor } from './map-view.js';
import { closeSheet, lines, openSheet } from './sheet.js';
import { state } from './store.js';
import { reveal, shrink, tileFrom } from './tiles.js';

/** @typedef {import('./map-members.js').Marker} Marker */
/** @typedef {import('./map-view.js').Place} Place */

/** How far from a marker a finger may land. */
const reach = 24;
/** The map that shows everyone is fitted with the wide margin, and again when someone crosses the narrow one. */
const margins = { wide: 56, narrow: 20 };
/** So many points of each trail are kept in sight too. */
const fittedTrail = 40;
/** Centring on a member comes at least this close. */
const closeZoom = 15;

const canvas = /** @type {HTMLCanvasElement} */ (h('canvas', { tabindex: '0', role: 'img' }));
const [card, credit, tools] = [h('div'), h('div'), h('div.tools')];
const ground = h('div.ground', {}, canvas, credit);
byId('map').append(ground, card, tools);

/** @type {Marker[]} */
let shown = [];
/** @type {'everyone'|'chosen'|'nothing'} */
let following = 'everyone';
/** @type {string|Place|undefined} a member, or a spot to measure to */
let chosen;
let [enlarged, refit, painting] = [false, true, false];

const chosenMarker = () => shown.find(marker => marker.name === chosen);
const chosenPlace = () => typeof chosen === 'string' ? chosenMarker()?.position : chosen;

export function drawMap() {
  const count = shown.length;
  shown = markers();
  refit ||= shown.length !== count;
  const wanted = state.link !== 'locked' && shown.length + atlas.layers.length > 0;
  const mayShare = atlas.known && !atlas.source && !state.status?.guest;
  byId('map').hidden = !wanted;
  byId('app').classList.toggle('mapped', wanted && enlarged);
  canvas.setAttribute('aria-label', `Map of ${shown.map(marker => marker.label).join(', ') || 'nobody'}. The arrow keys move it, and Enter chooses the next member.`);
  draw(byId('unmapped'), !wanted && mayShare && [
    h('h2', {}, 'Map'),
    h('div.card.empty.row', {},
      h('small.soft', {}, sharingPosition() ? 'Waiting for this device’s position…' : 'The map appears once someone shares a position.'),
      h('button', { onclick: togglePosition }, icon('locate'), sharingPosition() ? 'Hide me' : 'Locate me')),
  ]);
  draw(tools,
    mayShare && h('button.mine', { 'data-key': 'mine', 'aria-pressed': String(sharingPosition()), onclick: togglePosition }, icon('locate'), sharingPosition() ? 'Hide me' : 'Locate me'),
    h('button', { 'aria-pressed': String(following === 'everyone'), onclick: showEveryone }, icon('group'), 'Everyone'),
    h('button', { onclick: () => zoom(-1) }, icon('minus'), 'Further'),
    h('button', { onclick: () => zoom(1) }, icon('plus'), 'Closer'),
    h('button', { onclick: () => enlarge(!enlarged) }, enlarged ? [icon('shrink'), 'Small map'] : [icon('enlarge'), 'Full map']));
  draw(card, describeChoice());
  repaint();
}

/**
 * Brings the map into sight, centres it on a member and follows that one.
 * @param {string} name
 */
export function centreOn(name) {
  shrink();
  [chosen, following] = [name, 'chosen'];
  view.zoom = Math.max(view.zoom, closeZoom);
  drawMap();
  byId('map').scrollIntoView({ block: 'nearest' });
}

/**
 * A button that does so, for a member that has a position.
 * @param {string} name
 * @param {import('./types.js').Position|undefined} position
 * @param {string} [label]
 */
export const placeButton = (name, position, label) => position &&
  h(label ? 'button' : 'button.round.plain', { 'data-key': 'place', 'aria-label': `Place of ${name}`, onclick: () => centreOn(name) }, icon('place'), label);

/** @param {string|Place|undefined} choice */
function choose(choice) {
  chosen = choice;
  if (following === 'chosen') following = 'nothing';
  drawMap();
}

function showEveryone() {
  [following, refit] = ['everyone', true];
  drawMap();
}

/** @param {number} levels */
function zoom(levels) {
  zoomBy(levels);
  if (following === 'everyone') following = 'nothing';
  drawMap();
}

/** @param {boolean} on */
function enlarge(on) {
  enlarged = on;
  drawMap();
}

function describeChoice() {
  const [marker, target] = [chosenMarker(), chosenPlace()];
  if (!target) return undefined;
  const self = shown.find(other => other.self && other !== marker);
  const way = self && course(self.position, target);
  const { alt, speed, accuracy } = marker?.position ?? { alt: undefined, speed: undefined, accuracy: undefined };
  const facts = [
    `${target.lat.toFixed(5)}, ${target.lon.toFixed(5)}`,
    accuracy !== undefined && `±${length(accuracy)}`,
    alt !== undefined && `altitude ${Math.round(alt)} m`,
    !marker?.stale && speed !== undefined && speed >= 0.5 && `${Math.round(speed * 3.6)} km/h`,
    marker?.position.reported_by && `says ${marker.position.reported_by}`,
    marker?.via && `via ${marker.via}`,
    marker && (state.link !== 'online' ? 'not known just now' : `${marker.lost ? 'not heard, here ' : ''}${ageOf(marker.position)} ago`),
  ];
  return h('div.chosen-place.row', {},
    h('p.grow', {},
      h('strong', {}, [marker?.name ?? 'This spot', way && `${length(way.range)} at ${direction(way.bearing)}`].filter(Boolean).join(' · ')),
      h('small.soft', {}, facts.filter(Boolean).map(fact => String(fact).replaceAll(' ', '\u00a0')).join(' · '))),
    h('button.round.plain', { 'aria-label': 'Clear the choice', onclick: () => choose(undefined) }, icon('close')));
}

function repaint() {
  if (painting || byId('map').hidden) return;
  painting = true;
  requestAnimationFrame(() => {
    painting = false;
    const [width, height] = [ground.clientWidth, ground.clientHeight];
    if (!width || !height) return;
    refit ||= width !== view.width || height !== view.height;
    if (view.height) pan(0, (view.height - height) / 2); // what is drawn stays where it is as the card comes and goes
    Object.assign(view, { width, height });
    follow();
    const [marker, target] = [chosenMarker(), chosenPlace()];
    const layers = paint(canvas, { markers: shown, layers: atlas.layers, chosen: marker?.name, target }, repaint);
    const credits = [...new Set(layers.map(layer => layer.attribution).filter(Boolean))].join(' · ');
    draw(credit, credits && h('p.credit.soft.clip', { title: credits }, credits));
  });
}

/** With everyone in sight the map keeps still, so that it is the members who are seen to move. */
function follow() {
  const marker = chosenMarker();
  if (following === 'chosen' && marker) Object.assign(view, project(marker.position));
  if (following !== 'everyone') return;
  if (!shown.length && !atlas.layers.length) return;
  const box = shown.length ? boxOf(shown.flatMap(({ position, trail }) => [position, ...trail.slice(-fittedTrail)])) : mostDetailed();
  const strayed = shown.some(({ position }) => !inView(toScreen(position), margins.narrow));
  const margin = Math.min(margins.wide, Math.max(view.height / 7, margins.narrow + 4));
  if (refit || strayed || zoomFor(box, margin) > view.zoom + 1.5) fit(box, margin);
  refit = false;
}

/** The box of the map file that has most detail. */
function mostDetailed() {
  const [west, south, east, north] = atlas.layers.reduce((a, b) => b.max_zoom > a.max_zoom ? b : a).bounds;
  const [from, to] = [project({ lat: north, lon: west }), project({ lat: south, lon: east })];
  return { left: from.x, top: from.y, right: to.x, bottom: to.y };
}

/**
 * Chooses a member, and watches its camera.
 * @param {Marker} marker
 */
function watch({ name }) {
  choose(name);
  const call = tileFrom(name);
  const asked = state.calls.some(c => c.kind === 'pull' && c.from === name && c.state !== 'left' && c.state !== 'active');
  const video = state.peers.find(peer => peer.name === name)?.videos[0]?.name;
  if (call) reveal(call);
  else if (video && !asked && may('pull')) place('pull', { from: name, video });
}

/** @param {import('./map-view.js').Point} at */
function tapped(at) {
  const distance = (/** @type {Marker} */ marker) => apart(spotOf(marker), at);
  const nearest = Math.min(...shown.map(distance));
  // A finger cannot tell apart those that are about as near, and the wrong camera would cost air.
  const near = shown.filter(marker => distance(marker) <= Math.min(reach, nearest + reach / 3));
  if (near.length === 0) return choose(fromScreen(at));
  if (near.length === 1) return watch(near[0]);
  openSheet('Who?', () => near.map(marker => h('button.choice', { 'data-key': marker.name, onclick: () => { closeSheet(); watch(marker); } },
    icon(marker.camera ? 'play' : 'person'), lines(marker.label))));
}

followGestures(canvas, {
  tapped,
  moved() {
    if (following === 'nothing') return repaint();
    following = 'nothing';
    drawMap();
  },
});

canvas.addEventListener('keydown', ({ key }) => {
  if (key === 'Enter' && shown.length) centreOn(shown[(shown.findIndex(marker => marker.name === chosen) + 1) % shown.length].name);
  if (key === 'Escape') enlarge(false);
});
new ResizeObserver(repaint).observe(ground);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', repaint);
resumePosition();
