// Watching through Media Source Extensions, for what WebRTC cannot carry.

import { readRecords } from './records.js';

// How far behind the newest picture to play, in seconds. Each stall adds a step, which then fades.
const [leastCushion, mostCushion, cushionStep, cushionFade] = [0.3, 1, 0.1, 0.9997];
// How much further behind it takes to hurry, and to jump.
const [hurryAt, jumpAt] = [0.3, 1.2];
/** When what arrives is this much later than it used to be, the backlog is dropped by starting again. */
const backlogLimit = 4;
const keptSeconds = 30;

/** The browser has no way to play a video. */
export class Unplayable extends Error {}

/**
 * Plays a call until it ends or must be started again.
 * @param {HTMLVideoElement} video
 * @param {string} call
 * @param {AbortSignal} signal
 * @throws {Unplayable}
 */
export function playMSE(video, call, signal) {
  return new Promise((resolve, reject) => {
    const Source = window.ManagedMediaSource ?? window.MediaSource; // iPhones have only the first
    /** @type {Feed|undefined} */
    let feed;
    signal.addEventListener('abort', resolve);
    video.addEventListener('error', resolve, { signal });
    readRecords({ call, sound: !video.muted }, signal, (kind, body) => {
      if (signal.aborted) return;
      if (kind === 'D') feed?.add(body);
      if (kind !== 'T') return;
      const type = new TextDecoder().decode(body);
      if (!Source?.isTypeSupported(type)) reject(new Unplayable(type));
      else if (feed) feed.add(type);
      else feed = new Feed(video, new Source(), type, () => resolve(undefined));
    }).then(resolve, reject);
    signal.addEventListener('abort', () => feed?.close());
  });
}

/** Fragmented MP4 on its way into a video element. */
class Feed {
  /** @type {(Uint8Array|string)[]} */
  #queue = [];
  /** @type {SourceBuffer|undefined} */
  #buffer;
  #leastDelay = Infinity;
  #cushion = leastCushion;
  /** @type {HTMLVideoElement} */
  #video;
  /** @type {() => void} */
  #giveUp;

  /**
   * @param {HTMLVideoElement} video
   * @param {MediaSource} source
   * @param {string} type
   * @param {() => void} giveUp is called when the call must be started again
   */
  constructor(video, source, type, giveUp) {
    [this.#video, this.#giveUp] = [video, giveUp];
    video.disableRemotePlayback = true; // ManagedMediaSource does not open otherwise
    video.srcObject = null;
    video.onwaiting = () => {
      if (!video.seeking) this.#cushion = Math.min(this.#cushion + cushionStep, mostCushion);
    };
    const url = video.src = URL.createObjectURL(source);
    source.addEventListener('sourceopen', () => {
      URL.revokeObjectURL(url);
      this.#buffer = source.addSourceBuffer(type);
      this.#buffer.onupdateend = () => this.#step();
      this.#step();
    }, { once: true });
  }

  /** @param {Uint8Array|string} data or the MIME type of what follows. One buffer takes every type, so the picture never stops. */
  add(data) {
    this.#queue.push(data);
    this.#step();
  }

  close() {
    if (this.#buffer) this.#buffer.onupdateend = null;
  }

  #step() {
    const buffer = this.#buffer;
    if (!buffer || buffer.updating) return;
    try {
      const ranges = buffer.buffered;
      // Trimming takes all of a stream that has no keyframes.
      if (!ranges.length && this.#leastDelay < Infinity) return this.#giveUp();
      if (ranges.length && !this.#queue.length) this.#stayLive(...newestRun(ranges));
      const played = this.#video.currentTime;
      if (ranges.length && played - ranges.start(0) > 2 * keptSeconds) buffer.remove(0, played - keptSeconds);
      else this.#append(buffer);
    } catch {
      this.#giveUp(); // the buffer is full, or the browser has closed it
    }
  }

  /** @param {SourceBuffer} buffer */
  #append(buffer) {
    const queue = this.#queue;
    while (typeof queue[0] === 'string') buffer.changeType(/** @type {string} */ (queue.shift()));
    const nextType = queue.findIndex(item => typeof item === 'string');
    const parts = /** @type {Uint8Array[]} */ (queue.splice(0, nextType < 0 ? queue.length : nextType));
    if (parts.length) buffer.appendBuffer(joined(parts));
  }

  /**
   * @param {number} start of what is buffered, in seconds
   * @param {number} end
   */
  #stayLive(start, end) {
    const video = this.#video;
    const delay = performance.now() / 1000 - end;
    this.#leastDelay = Math.min(this.#leastDelay, delay);
    if (delay - this.#leastDelay > backlogLimit && video.readyState >= video.HAVE_CURRENT_DATA) this.#giveUp();
    if (video.seeking && video.currentTime >= start) return;
    const aim = this.#cushion = Math.max(this.#cushion * cushionFade, leastCushion);
    const behind = end - video.currentTime;
    if (behind > aim + jumpAt || video.currentTime < start) video.currentTime = Math.max(start, end - aim);
    else if (behind > aim + hurryAt) video.playbackRate = 1.2;
    else if (behind < aim * 0.7) video.playbackRate = 0.9; // a decoder that runs dry stutters
    else if (video.playbackRate > 1 ? behind < aim : behind > aim) video.playbackRate = 1;
  }
}

/**
 * The start and end of what has come since the last break. Firefox reports a hole wherever a
 * B-frame has yet to arrive, and those do not count.
 * @param {TimeRanges} ranges
 * @returns {[number, number]}
 */
function newestRun(ranges) {
  let first = ranges.length - 1;
  while (first > 0 && ranges.start(first) - ranges.end(first - 1) < leastCushion) first--;
  return [ranges.start(first), ranges.end(ranges.length - 1)];
}

/** @param {Uint8Array[]} parts */
function joined(parts) {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}
