// Moving the map: drag, pinch, the wheel and the keys. For one hand, a double tap zooms in, and a
// second tap that is held and dragged zooms either way.

import { pan, zoomBy } from './map-view.js';

/** @typedef {import('./map-view.js').Point} Point */

/** A finger that moves less has tapped. */
const slop = 8;
const doubleTap = { time: 350, distance: 32 };
const pixelsPerLevel = { drag: 100, wheel: 240 };
const keyStep = 64;

/** @type {Record<string, () => void>} */
const keys = {
  ArrowLeft: () => pan(keyStep, 0),
  ArrowRight: () => pan(-keyStep, 0),
  ArrowUp: () => pan(0, keyStep),
  ArrowDown: () => pan(0, -keyStep),
  '+': () => zoomBy(1),
  '=': () => zoomBy(1),
  '-': () => zoomBy(-1),
};

/** @type {(a: Point, b: Point) => number} */
export const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

/**
 * @param {HTMLElement} surface
 * @param {{moved: () => void, tapped: (at: Point) => void}} tell
 */
export function followGestures(surface, { moved, tapped }) {
  /** @type {Map<number, Point>} */
  const fingers = new Map();
  let [start, dragged, second] = [{ x: 0, y: 0 }, false, false];
  let lastTap = { x: 0, y: 0, time: -Infinity };

  /** @param {MouseEvent} event */
  const pointOf = event => {
    const { left, top } = surface.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  };

  surface.addEventListener('pointerdown', event => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    start = pointOf(event);
    fingers.set(event.pointerId, start);
    dragged = fingers.size > 1;
    second = !dragged && event.timeStamp - lastTap.time < doubleTap.time && apart(start, lastTap) < doubleTap.distance;
  });

  surface.addEventListener('pointermove', event => {
    const [was, at] = [fingers.get(event.pointerId), pointOf(event)];
    if (!was || !dragged && apart(at, start) < slop) return;
    dragged = true;
    fingers.set(event.pointerId, at);
    const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      pan((at.x - was.x) / 2, (at.y - was.y) / 2);
      zoomBy(Math.log2(Math.max(apart(at, other), 1) / Math.max(apart(was, other), 1)), { x: (at.x + other.x) / 2, y: (at.y + other.y) / 2 });
    } else if (second) {
      zoomBy((at.y - was.y) / pixelsPerLevel.drag, start);
    } else {
      pan(at.x - was.x, at.y - was.y);
    }
    moved();
  });

  surface.addEventListener('pointercancel', event => fingers.delete(event.pointerId));
  surface.addEventListener('pointerup', event => fingers.delete(event.pointerId));

  // A tap acts on the click. Before that, a sheet that it opened would be closed by the same finger.
  surface.addEventListener('click', event => {
    if (dragged) return;
    lastTap = { ...start, time: second ? -Infinity : event.timeStamp };
    if (!second) return tapped(start);
    zoomBy(1, start);
    moved();
  });

  surface.addEventListener('wheel', event => {
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 40 * event.deltaY;
    zoomBy(-pixels / pixelsPerLevel.wheel, pointOf(event));
    moved();
  }, { passive: false });

  surface.addEventListener('keydown', event => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
    moved();
  });
}
