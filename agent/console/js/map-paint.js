// Drawing the map: the grid, the tiles, and the members on them. Colours come from map.css.

import { paintTiles } from './map-tiles.js';
import { clamp, inView, length, metresPerPixel, radians, toScreen, view, worldSize } from './map-view.js';

/** @typedef {import('./map-view.js').Point} Point */
/** @typedef {import('./map-view.js').Place} Place */
/** @typedef {import('./map-members.js').Marker} Marker */
/** @typedef {{markers: Marker[], layers: import('./map-tiles.js').Layer[], chosen?: string, target?: Place}} Scene */
/** @typedef {{x: number, y: number, width: number, height: number}} Area */

/** A marker's, which shrinks where a crowd shares a small map. */
let radius = 8;
/** The grid's squares, and the scale bar, are at least so many pixels. */
const leastSquare = 56;
/** How far a field of view is drawn whose range is not known. */
const lookPixels = 70;
const labelHeight = 20;

/** @type {CanvasRenderingContext2D} */
let pen;
/** @type {CSSStyleDeclaration} */
let style;
/** @param {string} name */
const colour = name => style.getPropertyValue(`--${name}`);

/** @param {Marker} marker */
const colourOf = marker => colour(marker.alerting ? 'map-alert' : marker.stale ? 'map-stale' : marker.self ? 'map-self' : 'map-member');

/**
 * Returns the layers that show.
 * @param {HTMLCanvasElement} canvas
 * @param {Scene} scene
 * @param {() => void} again is called when a tile has come
 */
export function paint(canvas, { markers, layers, chosen, target }, again) {
  const [width, height] = [view.width, view.height].map(side => Math.round(side * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  [pen, style] = [/** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d')), getComputedStyle(canvas)];
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, view.width, view.height);
  Object.assign(pen, { font: '600 13px system-ui, sans-serif', textBaseline: 'middle', lineCap: 'round', lineJoin: 'round' });

  radius = clamp(Math.min(view.width, view.height) / Math.sqrt(markers.length) / 10, 5, 8);
  const power = 10 ** Math.floor(Math.log10(leastSquare * metresPerPixel()));
  const square = power * ([1, 2, 5].find(n => n * power >= leastSquare * metresPerPixel()) ?? 10);
  paintGrid(square / metresPerPixel());
  const shown = paintTiles(pen, layers, again);
  if (shown.length) fill(colour('map-veil'), 1, () => pen.rect(0, 0, view.width, view.height));

  // The most important are drawn last, and labelled first.
  const rank = (/** @type {Marker} */ m) => 8 * Number(m.alerting) + 4 * Number(m.name === chosen) + 2 * Number(m.self) + Number(m.camera) - Number(m.stale);
  const ranked = [...markers].sort((a, b) => rank(a) - rank(b));
  for (const part of [paintSurroundings, paintTrail]) ranked.forEach(part);
  paintLinks(markers);
  if (target) paintTarget(target, markers.find(marker => marker.self), !chosen);
  for (const marker of ranked) paintMarker(marker, marker.name === chosen);
  paintLabels(ranked.reverse(), paintScale(square));
  return shown;
}

/** @type {(colour: string, opacity: number, trace: () => void) => void} */
function fill(fillStyle, globalAlpha, trace) {
  Object.assign(pen, { fillStyle, globalAlpha }).beginPath();
  trace();
  pen.fill();
  pen.globalAlpha = 1;
}

/** @type {(colour: string, width: number, trace: () => void, look?: {opacity?: number, dashes?: number[]}) => void} */
function stroke(strokeStyle, lineWidth, trace, { opacity = 1, dashes = [] } = {}) {
  Object.assign(pen, { strokeStyle, lineWidth, globalAlpha: opacity }).setLineDash(dashes);
  pen.beginPath();
  trace();
  pen.stroke();
  pen.globalAlpha = 1;
}

/** @type {(...points: Point[]) => () => void} */
const line = (...points) => () => points.forEach(({ x, y }) => pen.lineTo(x, y));
/** @type {(centre: Point, radius: number) => () => void} */
const circle = ({ x, y }, r) => () => pen.arc(x, y, r, 0, 2 * Math.PI);
/** @type {(from: Point, degrees: number, pixels: number) => Point} */
const towards = ({ x, y }, degrees, pixels) => ({ x: x + pixels * Math.sin(degrees * radians), y: y - pixels * Math.cos(degrees * radians) });

/** The grid's origin stays while the map is dragged, though the squares' size in the projection does not. */
let origin = { x: 0, y: 0 };

/** @param {number} side in pixels */
function paintGrid(side) {
  if (Math.hypot(view.x - origin.x, view.y - origin.y) * worldSize() > 100 * side) origin = { x: view.x, y: view.y };
  const first = (/** @type {number} */ offset) => (offset % side + side) % side;
  stroke(colour('map-grid'), 1, () => {
    for (let x = first(view.width / 2 + (origin.x - view.x) * worldSize()); x < view.width; x += side) pen.rect(x, -1, 0, view.height + 2);
    for (let y = first(view.height / 2 + (origin.y - view.y) * worldSize()); y < view.height; y += side) pen.rect(-1, y, view.width + 2, 0);
  });
}

/**
 * Returns the area that it takes.
 * @param {number} metres
 */
function paintScale(metres) {
  const [pixels, text] = [metres / metresPerPixel(), `${length(metres)}   N ↑`];
  const area = { x: 6, y: view.height - 6 - labelHeight, width: pixels + pen.measureText(text).width + 20, height: labelHeight };
  const [x, y] = [area.x + 6, area.y + 14];
  fill(colour('surface'), 0.9, () => pen.rect(area.x, area.y, area.width, area.height));
  stroke(colour('ink'), 2, line({ x, y: y - 7 }, { x, y }, { x: x + pixels, y }, { x: x + pixels, y: y - 7 }));
  pen.fillStyle = colour('ink');
  pen.fillText(text, x + pixels + 8, area.y + labelHeight / 2 + 1);
  return area;
}

/**
 * Draws the circle of error, and where the camera looks.
 * @param {Marker} marker
 */
function paintSurroundings(marker) {
  const { accuracy = 0, look } = marker.position;
  const at = toScreen(marker.position);
  if (accuracy / metresPerPixel() > radius) fill(colourOf(marker), 0.12, circle(at, accuracy / metresPerPixel()));
  if (!look || marker.stale) return;
  const centre = look.lat !== undefined && look.lon !== undefined ? toScreen({ lat: look.lat, lon: look.lon }) : undefined;
  const bearing = centre ? Math.atan2(centre.x - at.x, at.y - centre.y) / radians : look.bearing;
  if (bearing === undefined) return;
  const [reach, half] = [centre ? Math.hypot(centre.x - at.x, centre.y - at.y) : lookPixels, (look.fov ?? 0) / 2];
  const sector = () => {
    pen.moveTo(at.x, at.y);
    pen.arc(at.x, at.y, reach, (bearing - 90 - half) * radians, (bearing - 90 + half) * radians);
    pen.closePath();
  };
  fill(colour('map-look'), 0.25, sector);
  stroke(colour('map-look'), 1.5, sector);
  if (centre) fill(colour('map-look'), 1, circle(centre, 4));
}

/**
 * A trail fades with age.
 * @param {Marker} marker
 */
function paintTrail(marker) {
  const points = [...marker.trail, marker.position].map(toScreen).reverse();
  const third = Math.ceil(points.length / 3);
  [0.7, 0.4, 0.2].forEach((opacity, i) => stroke(colourOf(marker), 2.5, line(...points.slice(i * third, (i + 1) * third + 1)), { opacity }));
}

/**
 * The node knows each path's first relay. Beyond that, a path of more hops is dotted.
 * @param {Marker[]} markers
 */
function paintLinks(markers) {
  const self = markers.find(marker => marker.self);
  for (const relay of markers) {
    const beyond = markers.filter(marker => marker.via === relay.name);
    for (const end of beyond.length && self ? [self, ...beyond] : beyond) {
      stroke(colour('map-link'), 2, line(toScreen(relay.position), toScreen(end.position)), { dashes: end.hops > 2 ? [1, 6] : [8, 6] });
    }
  }
}

/** @type {(target: Place, self: Marker|undefined, crossed: boolean) => void} */
function paintTarget(target, self, crossed) {
  const at = toScreen(target);
  if (self) stroke(colour('ink'), 1.5, line(toScreen(self.position), at), { opacity: 0.7 });
  for (const degrees of crossed ? [45, 135] : []) stroke(colour('ink'), 2.5, line(towards(at, degrees, 9), towards(at, degrees, -9)));
}

/**
 * Where a marker is drawn. An alert is never out of sight: it waits at the edge.
 * @param {Marker} marker
 */
export function spotOf(marker) {
  const at = toScreen(marker.position);
  const margin = 3 * radius;
  return marker.alerting && !inView(at, 0) ? { x: clamp(at.x, margin, view.width - margin), y: clamp(at.y, margin, view.height - margin) } : at;
}

/**
 * Shape says what colour does: hollow is stale, a halo is an alert, and a square has a camera.
 * @type {(marker: Marker, chosen: boolean) => void}
 */
function paintMarker(marker, chosen) {
  const [at, truly, ink] = [spotOf(marker), toScreen(marker.position), colourOf(marker)];
  const moved = at.x !== truly.x || at.y !== truly.y;
  const pointer = moved ? Math.atan2(truly.x - at.x, at.y - truly.y) / radians : marker.stale ? undefined : marker.position.heading;
  if (marker.alerting) {
    fill(ink, 0.25, circle(at, 2.5 * radius));
    stroke(ink, 2, circle(at, 2.5 * radius));
  }
  if (chosen) stroke(colour('ink'), 2, circle(at, 1.8 * radius));
  if (pointer !== undefined) {
    const arrow = line(towards(at, pointer - 32, 1.4 * radius), towards(at, pointer, 2.6 * radius), towards(at, pointer + 32, 1.4 * radius));
    stroke(colour('surface'), 3, arrow);
    fill(ink, 1, arrow);
  }
  const shape = marker.camera ? () => pen.rect(at.x - radius + 1, at.y - radius + 1, 2 * radius - 2, 2 * radius - 2) : circle(at, radius - 1);
  stroke(colour('surface'), 0.75 * radius, shape);
  fill(marker.stale ? colour('surface') : ink, 1, shape);
  stroke(ink, 0.3 * radius, shape);
}

/** @type {(a: Area, b: Area) => boolean} */
const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

/**
 * Each label takes a free side of its marker. With none it is left out, unless it is an alert's, which may hide all but the user.
 * @type {(markers: Marker[], scale: Area) => void}
 */
function paintLabels(markers, scale) {
  const arrows = markers.filter(({ position, stale }) => !stale && position.heading !== undefined).map(m => towards(spotOf(m), m.position.heading, 1.6 * radius));
  /** @type {(point: Point) => Area} */
  const around = ({ x, y }) => ({ x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius });
  const taken = [scale, ...[...markers.map(spotOf), ...arrows].map(around)];
  const own = markers.filter(marker => marker.self && !marker.alerting).map(spotOf).map(around);
  for (const marker of markers.filter(m => inView(spotOf(m), 0))) {
    const { x, y } = spotOf(marker);
    const [width, height, gap] = [pen.measureText(marker.label).width + 10, labelHeight, (marker.alerting ? 2.8 : 1.6) * radius];
    const centred = clamp(x - width / 2, 0, view.width - width);
    const sides = [[centred, y + gap], [centred, y - gap - height], [x + gap, y - height / 2], [x - gap - width, y - height / 2]]
      .map(([left, top]) => ({ x: left, y: top, width, height }))
      .filter(area => inView(area, 0) && inView({ x: area.x + width, y: area.y + height }, 0));
    const area = sides.find(side => !taken.some(other => overlap(side, other))) ?? (marker.alerting ? sides.find(side => !own.some(other => overlap(side, other))) : undefined);
    if (!area) continue;
    taken.push(area);
    fill(colour(marker.alerting ? 'red' : 'surface'), marker.alerting ? 1 : 0.85, () => pen.rect(area.x, area.y, width, height));
    pen.fillStyle = marker.alerting ? '#fff' : colour(marker.stale ? 'soft' : 'ink');
    pen.fillText(marker.label, area.x + 5, area.y + height / 2 + 1);
  }
}
