// Line icons on a grid of 24.

const speaker = 'M3 9v6h4l5 4V5L7 9z';
const microphone = 'M9 6a3 3 0 0 1 6 0v5a3 3 0 0 1-6 0zM5 11a7 7 0 0 0 14 0M12 18v3';

const paths = {
  alert: 'M12 3 2 20h20zM12 10v4M12 17v.1',
  bell: 'M6 16v-5a6 6 0 0 1 12 0v5l2 2H4zM10 21h4',
  camera: 'M3 6h12v12H3zM15 10l6-3v10l-6-3',
  check: 'M4 13l5 5L20 7',
  close: 'M6 6l12 12M18 6 6 18',
  enlarge: 'M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5',
  film: 'M3 5h18v14H3zM10 9v6l5-3z',
  flip: 'M4 11a8 8 0 0 1 14-4l2 2M20 4v5h-5M20 13a8 8 0 0 1-14 4l-2-2M4 20v-5h5',
  group: 'M6 8a3 3 0 1 0 6 0 3 3 0 0 0-6 0M2 20a7 6 0 0 1 14 0M16 5a3 3 0 0 1 0 6M19 15c2 1 3 3 3 5',
  info: 'M3 12a9 9 0 1 0 18 0 9 9 0 0 0-18 0M12 11v5M12 8v.1',
  locate: 'M5 12a7 7 0 1 0 14 0 7 7 0 0 0-14 0M12 2v3M12 19v3M2 12h3M19 12h3M11 12a1 1 0 1 0 2 0 1 1 0 0 0-2 0',
  lock: 'M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3',
  microphone,
  microphoneOff: `${microphone}M3 3l18 18`,
  minus: 'M5 12h14',
  muted: `${speaker}M16 9l6 6M22 9l-6 6`,
  phone: 'M5 4h4l2 5-2.5 1.5a11 11 0 0 0 5 5L15 13l5 2v4a2 2 0 0 1-2 2A16 16 0 0 1 3 6a2 2 0 0 1 2-2',
  place: 'M12 21S5 15 5 10a7 7 0 0 1 14 0c0 5-7 11-7 11zM10 10a2 2 0 1 0 4 0 2 2 0 0 0-4 0',
  person: 'M8 8a4 4 0 1 0 8 0 4 4 0 0 0-8 0M4 21a8 6 0 0 1 16 0',
  play: 'M7 4v16l13-8z',
  plus: 'M5 12h14M12 5v14',
  send: 'M14 5l7 7-7 7M21 12H9a6 6 0 0 0-6 6',
  settings: 'M4 7h9M19 7h1M13 7a3 3 0 1 0 6 0 3 3 0 0 0-6 0M4 17h1M11 17h9M5 17a3 3 0 1 0 6 0 3 3 0 0 0-6 0',
  shrink: 'M9 4v5H4M20 9h-5V4M15 20v-5h5M4 15h5v5',
  snapshot: 'M3 8h4l2-3h6l2 3h4v11H3zM9 13a3 3 0 1 0 6 0 3 3 0 0 0-6 0',
  sound: `${speaker}M16 9a4 4 0 0 1 0 6M19 6a8 8 0 0 1 0 12`,
  stop: 'M6 6h12v12H6z',
};

/** @typedef {keyof typeof paths} Icon */

/** @param {Icon} name */
export function icon(name) {
  const [svg, path] = ['svg', 'path'].map(tag => document.createElementNS('http://www.w3.org/2000/svg', tag));
  svg.setAttribute('viewBox', '0 0 24 24');
  svg.setAttribute('aria-hidden', 'true');
  path.setAttribute('d', paths[name]);
  svg.append(path);
  return svg;
}
