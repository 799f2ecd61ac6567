// Keeps one call playing: by WebRTC where that works, otherwise by Media Source Extensions.

import { playMSE, Unplayable } from './mse.js';
import { playWebRTC } from './whep.js';

const retryTime = 700;
/** How long to do without WebRTC after it failed. The next start after that tries it again. */
const shunTime = 30_000;

export class Player {
  video = Object.assign(document.createElement('video'), { muted: true, autoplay: true, playsInline: true });
  /** True once the browser has proved unable to play the video. */
  unplayable = false;

  #call;
  #soundNeedsMSE;
  #shunUntil = 0;
  #closed = new AbortController();
  #attempt = new AbortController();
  /** When the picture on screen, and the node's count of pictures, last changed. */
  #shownAt = NaN;
  #receivedAt = performance.now();
  #shown = 0;
  #received = 0;

  /** @param {import('./types.js').Call} call */
  constructor(call) {
    this.#call = call.id;
    this.#soundNeedsMSE = call.codecs?.includes('AAC');
    const { signal } = this.#closed;
    // A hidden page is not drawn, so it plays only what can be heard, and comes back live.
    document.addEventListener('visibilitychange', () => this.video.muted && this.#attempt.abort(), { signal });
    this.#run();
  }

  /** @param {boolean} on */
  setSound(on) {
    this.video.muted = !on;
    this.#attempt.abort();
  }

  close() {
    this.#closed.abort();
    this.#attempt.abort();
    this.video.srcObject = null;
  }

  /**
   * The seconds since the picture last moved, or NaN before the first. A reconnection replays the
   * node's cache, so a picture is never newer than the last that the node received.
   * @param {number} received the node's count of pictures
   */
  age(received) {
    const now = performance.now();
    const { totalVideoFrames, droppedVideoFrames } = this.video.getVideoPlaybackQuality();
    // Firefox counts the pictures of a MediaStream elsewhere.
    const shown = totalVideoFrames - droppedVideoFrames || this.video.mozPaintedFrames || 0;
    if (shown > 0 && shown !== this.#shown) this.#shownAt = now;
    if (received !== this.#received) this.#receivedAt = now;
    [this.#shown, this.#received] = [shown, received];
    if (this.video.paused && this.video.readyState > 0) this.video.play().catch(() => {});
    return (now - Math.min(this.#shownAt, this.#receivedAt + 1000)) / 1000; // the count is polled once a second
  }

  async #run() {
    while (!this.#closed.signal.aborted && !this.unplayable) {
      const attempt = this.#attempt = new AbortController();
      const wait = document.hidden && this.video.muted || await this.#play(attempt.signal);
      attempt.abort();
      if (wait) await new Promise(resolve => setTimeout(resolve, retryTime));
    }
  }

  /** Plays for as long as one connection lasts, and says whether to pause before the next. */
  async #play(signal) {
    const { video } = this;
    const byWebRTC = 'RTCPeerConnection' in window && performance.now() >= this.#shunUntil && (video.muted || !this.#soundNeedsMSE);
    video.dataset.path = byWebRTC ? 'webrtc' : 'mse';
    try {
      await (byWebRTC ? playWebRTC : playMSE)(video, this.#call, signal);
    } catch (error) {
      if (signal.aborted) return false;
      if (error.reason === 'not-running' || error.reason === 'unknown-call') return true;
      if (byWebRTC) {
        this.#shunUntil = error.reason === 'unsupported' ? Infinity : performance.now() + shunTime;
        return false;
      }
      if (error instanceof Unplayable && !video.muted) this.setSound(false); // it may be the sound alone
      else if (error instanceof Unplayable) this.unplayable = true;
    }
    return !signal.aborted;
  }
}
