// Runs in the console's page, and lets the tests see what the map has drawn.
probe.map = {
  /** Where each text of the latest picture starts. */
  texts: new Map(),
  tiles: 0,
  canvas: () => document.querySelector('#map canvas'),
  shows: start => [...probe.map.texts.keys()].some(text => text.startsWith(start)),
  scale: () => [...probe.map.texts.keys()].find(text => text.endsWith('N ↑')),

  /** Where a place is in the window. */
  async at(lat, lon) {
    probe.map.canvas().scrollIntoView({ block: 'nearest' });
    await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
    const [{ x, y }, { left, top }] = [(await import('/js/map-view.js')).toScreen({ lat, lon }), probe.map.canvas().getBoundingClientRect()];
    return [left + x, top + y];
  },

  /** Taps, taps again and drags down, in one go, since real input on a busy machine would miss the time. */
  doubleTap(clientX, clientY, down) {
    const canvas = Object.assign(probe.map.canvas(), { setPointerCapture() {} });
    const steps = [['pointerdown', 0], ['pointerup', 0], ['click', 0], ['pointerdown', 0], ['pointermove', down], ['pointerup', down]];
    const events = steps.map(([type, by]) => new PointerEvent(type, { clientX, clientY: clientY + by }));
    events.forEach(event => canvas.dispatchEvent(event));
    delete canvas.setPointerCapture;
  },

  /** The red, green and blue that are drawn at a place. */
  async colour(lat, lon) {
    const [[x, y], { left, top }] = [await probe.map.at(lat, lon), probe.map.canvas().getBoundingClientRect()];
    return [...probe.map.canvas().getContext('2d').getImageData(x - left, y - top, 1, 1).data].slice(0, 3);
  },
};

for (const [method, note] of Object.entries({
  clearRect: () => Object.assign(probe.map, { texts: new Map(), tiles: 0 }),
  fillText: (text, x, y) => probe.map.texts.set(text, [x, y]),
  drawImage: () => probe.map.tiles++,
})) {
  const original = CanvasRenderingContext2D.prototype[method];
  CanvasRenderingContext2D.prototype[method] = function (...given) {
    if (this.canvas === probe.map.canvas()) note(...given);
    return original.apply(this, given);
  };
}
