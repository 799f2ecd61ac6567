// What the map looks at, in the Web Mercator projection, and distances on the earth.

/** @typedef {{lat: number, lon: number}} Place */
/** @typedef {{x: number, y: number}} Point */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */

export const tileSize = 256;
const [minZoom, maxZoom] = [1, 21];
/** Fitting a single member goes no closer. */
const fitZoom = 17;
const earthRadius = 6_371_008.8;
/** The projection's square ends here. */
const maxLatitude = 85.0511;
export const radians = Math.PI / 180;

/** The centre is a point of the world, which is 1 wide. Sizes are CSS pixels. */
export const view = { x: 0.5, y: 0.5, zoom: minZoom, width: 0, height: 0 };

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The width of the world in pixels. */
export const worldSize = () => tileSize * 2 ** view.zoom;

/** @type {(place: Place) => Point} */
export const project = ({ lat, lon }) => ({
  x: lon / 360 + 0.5,
  y: 0.5 - Math.asinh(Math.tan(clamp(lat, -maxLatitude, maxLatitude) * radians)) / (2 * Math.PI),
});

/**
 * The shorter way east, which may cross the antimeridian.
 * @type {(from: number, to: number) => number}
 */
export const eastward = (from, to) => to - from - Math.round(to - from);

/** @type {(place: Place) => Point} */
export function toScreen(place) {
  const { x, y } = project(place);
  return { x: view.width / 2 + eastward(view.x, x) * worldSize(), y: view.height / 2 + (y - view.y) * worldSize() };
}

/** @type {(point: Point) => Place} */
export const fromScreen = ({ x, y }) => ({
  lat: Math.atan(Math.sinh(Math.PI * (1 - 2 * (view.y + (y - view.height / 2) / worldSize())))) / radians,
  lon: 360 * eastward(0.5, view.x + (x - view.width / 2) / worldSize()),
});

export const metresPerPixel = () => 2 * Math.PI * earthRadius / Math.cosh(Math.PI * (1 - 2 * view.y)) / worldSize();

/**
 * Moves the map as a finger does.
 * @type {(dx: number, dy: number) => void}
 */
export function pan(dx, dy) {
  view.x = 0.5 + eastward(0.5, view.x - dx / worldSize());
  view.y = clamp(view.y - dy / worldSize(), 0, 1);
}

/**
 * Zooms about a point of the screen, which stays where it is.
 * @type {(levels: number, about?: Point) => void}
 */
export function zoomBy(levels, about = { x: view.width / 2, y: view.height / 2 }) {
  const [dx, dy] = [view.width / 2 - about.x, view.height / 2 - about.y];
  pan(dx, dy);
  view.zoom = clamp(view.zoom + levels, minZoom, maxZoom);
  pan(-dx, -dy);
}

/**
 * The box of the world around some places. It may reach past the antimeridian.
 * @type {(places: Place[]) => Box}
 */
export function boxOf(places) {
  const points = places.map(project);
  const xs = points.map(({ x }) => points[0].x + eastward(points[0].x, x));
  const ys = points.map(({ y }) => y);
  return { left: Math.min(...xs), right: Math.max(...xs), top: Math.min(...ys), bottom: Math.max(...ys) };
}

/**
 * The closest zoom that shows a box with a margin.
 * @type {(box: Box, margin: number) => number}
 */
export function zoomFor({ left, top, right, bottom }, margin) {
  const size = Math.min(Math.max(view.width - 2 * margin, 1) / (right - left), Math.max(view.height - 2 * margin, 1) / (bottom - top));
  return clamp(Math.log2(size / tileSize), minZoom, fitZoom);
}

/** @type {(box: Box, margin: number) => void} */
export function fit(box, margin) {
  Object.assign(view, { x: (box.left + box.right) / 2, y: (box.top + box.bottom) / 2, zoom: zoomFor(box, margin) });
}

/** @type {(point: Point, margin: number) => boolean} */
export const inView = ({ x, y }, margin) => x >= margin && y >= margin && x <= view.width - margin && y <= view.height - margin;

/**
 * The metres along a great circle, and the degrees from true north at which it sets out.
 * @type {(from: Place, to: Place) => {range: number, bearing: number}}
 */
export function course(from, to) {
  const [a, b, east] = [from.lat * radians, to.lat * radians, (to.lon - from.lon) * radians];
  const x = Math.sin(east) * Math.cos(b);
  const y = Math.cos(a) * Math.sin(b) - Math.sin(a) * Math.cos(b) * Math.cos(east);
  const angle = Math.atan2(Math.hypot(x, y), Math.sin(a) * Math.sin(b) + Math.cos(a) * Math.cos(b) * Math.cos(east));
  return { range: angle * earthRadius, bearing: (Math.atan2(x, y) / radians + 360) % 360 };
}

/** @param {number} metres */
export const length = metres => metres < 999.5 ? `${Math.round(metres)} m` : `${Number((metres / 1000).toFixed(metres < 1e5 ? 1 : 0))} km`;

/** @param {number} degrees */
export const direction = degrees =>
  `${String(Math.round(degrees) % 360).padStart(3, '0')}° ${['N', 'NE', 'E', 'SE', 'S', 'SW', 'W', 'NW'][Math.round(degrees / 45) % 8]}`;
