// The tiles of the node's map files. They are fetched, since an image cannot send the token.

import { request, signals } from './api.js';
import { clamp, project, view, worldSize } from './map-view.js';
import { warn } from './notices.js';

/** @typedef {{name: string, attribution?: string, min_zoom: number, max_zoom: number, bounds: number[]}} Layer */
/** @typedef {{image?: ImageBitmap, loading: boolean, retryAt: number}} Tile without an image, the file has none */

const mostKept = 256;
/** This leaves a browser's other connections to the video and the state. */
const mostLoading = 3;
/** A layer that would need more is too detailed for the zoom. */
const mostDrawn = 100;
/** A tile that is enlarged by more levels says nothing, and the grid shows instead. */
const mostEnlarged = 6;
const [patience, retryTime] = [15_000, 10_000];

/** @type {Map<string, Tile>} the most recently drawn last */
const tiles = new Map();
/** @type {Set<string>} the layers whose damage has been reported */
const reported = new Set();
let loading = 0;

export function forgetTiles() {
  for (const tile of tiles.values()) tile.image?.close();
  tiles.clear();
}

/** @type {(route: string, layer: Layer, loaded: () => void) => Tile|undefined} */
function tileAt(route, layer, loaded) {
  let tile = tiles.get(route);
  if ((!tile || performance.now() > tile.retryAt) && loading < mostLoading) {
    tile = { loading: true, retryAt: Infinity };
    load(route, layer, tile).then(loaded);
  }
  if (!tile) return undefined;
  tiles.delete(route);
  tiles.set(route, tile);
  if (tiles.size > mostKept) {
    const [[oldest, { image }]] = tiles;
    image?.close();
    tiles.delete(oldest);
  }
  return tile;
}

/** @type {(route: string, layer: Layer, tile: Tile) => Promise<void>} */
async function load(route, layer, tile) {
  loading++;
  try {
    const response = await request(route, { signal: signals.timeout(patience) });
    if (response.status === 200) tile.image = await createImageBitmap(await response.blob());
  } catch (error) {
    const damaged = error.reason === 'failed' || error.name === 'InvalidStateError';
    if (!damaged) tile.retryAt = performance.now() + retryTime;
    else if (!reported.has(layer.name)) {
      reported.add(layer.name);
      warn(`Part of the map ${layer.name} cannot be shown`, error.reason ? error.message : 'It has a tile that is damaged; copy it again.');
    }
  }
  tile.loading = false;
  loading--;
}

/**
 * Draws the layers, the most detailed on top, and returns those that show.
 * @param {CanvasRenderingContext2D} pen
 * @param {Layer[]} layers
 * @param {() => void} loaded is called when there is more to draw
 */
export const paintTiles = (pen, layers, loaded) => [...layers.entries()]
  .sort(([, a], [, b]) => a.max_zoom - b.max_zoom)
  .filter(([index, layer]) => paintLayer(pen, index, layer, loaded))
  .map(([, layer]) => layer);

/** @type {(pen: CanvasRenderingContext2D, index: number, layer: Layer, loaded: () => void) => boolean} */
function paintLayer(pen, index, layer, loaded) {
  const zoom = clamp(Math.round(view.zoom), layer.min_zoom, layer.max_zoom);
  const count = 2 ** zoom;
  const size = worldSize() / count;
  const [left, top] = [view.x * count - view.width / 2 / size, view.y * count - view.height / 2 / size];
  const [west, south, east, north] = layer.bounds;
  const [from, to] = [project({ lat: north, lon: west }), project({ lat: south, lon: east })];
  /**
   * The columns or rows in view.
   * @type {(start: number, pixels: number) => number[]}
   */
  const span = (start, pixels) => Array.from({ length: Math.ceil(start + pixels / size) - Math.floor(start) }, (_, i) => Math.floor(start) + i);
  if (view.zoom - zoom > mostEnlarged || size < 8) return false;
  const wrapped = (/** @type {number} */ x) => (x % count + count) % count;
  const columns = span(left, view.width).filter(x => wrapped(x) + 0.5 > from.x * count && wrapped(x) + 0.5 < to.x * count);
  const rows = span(top, view.height).filter(y => y + 0.5 > from.y * count && y + 0.5 < to.y * count);
  if (columns.length * rows.length > mostDrawn) return false;

  let shown = false;
  for (const x of columns) {
    for (const y of rows) {
      // Whole pixels, or seams would show.
      const [x0, y0, x1, y1] = [x - left, y - top, x + 1 - left, y + 1 - top].map(edge => Math.round(edge * size));
      // Part of a coarser tile stands in for one that the file lacks, or if it is at hand, for one that is on its way.
      for (let up = 0, lacking = true; zoom - up >= layer.min_zoom && view.zoom - zoom + up <= mostEnlarged; up++) {
        const route = `map/${index}/${zoom - up}/${wrapped(x) >> up}/${y >> up}`;
        /** @type {Tile|undefined} */
        const tile = lacking ? tileAt(route, layer, loaded) : tiles.get(route);
        lacking &&= tile?.loading === false;
        if (!tile?.image) continue;
        const part = tile.image.width / 2 ** up;
        pen.drawImage(tile.image, wrapped(x) % 2 ** up * part, y % 2 ** up * part, part, part, x0, y0, x1 - x0, y1 - y0);
        shown = true;
        break;
      }
    }
  }
  return shown;
}
