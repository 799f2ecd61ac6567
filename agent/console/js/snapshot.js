// Saving the picture on screen as a file.

import { h } from './dom.js';
import { inform, warn } from './notices.js';

/** How long, in milliseconds, the browser has to begin saving. */
const saveTime = 60_000;

/**
 * @param {HTMLVideoElement} video
 * @param {string} from whose picture it is
 * @param {number} age of the picture, in seconds
 */
export function snapshot(video, from, age) {
  const canvas = Object.assign(document.createElement('canvas'), { width: video.videoWidth, height: video.videoHeight });
  const failed = () => warn('There is no snapshot', 'the browser has no picture just now; try again');
  if (!canvas.width) return failed();
  canvas.getContext('2d').drawImage(video, 0, 0);
  const taken = new Date(Date.now() - 1000 * age).toISOString().replace(/[-:]|\.\d+/g, '');
  const download = `${from}-${taken}.jpg`;
  canvas.toBlob(picture => {
    if (!picture) return failed();
    const href = URL.createObjectURL(picture);
    h('a', { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), saveTime);
    inform('Snapshot taken', download);
  }, 'image/jpeg', 0.92);
}
