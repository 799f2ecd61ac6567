// Keeps one call playing: by WebRTC where that works, and meanwhile by Media Source Extensions.

import { playMSE, Unplayable } from './mse.js';
import { playWebRTC } from './whep.js';

const retryTime = 700;
/** How long WebRTC has to connect before MSE stands in for it. */
const headStart = 2000;

/** @param {number} milliseconds */
const pause = milliseconds => new Promise(resolve => setTimeout(resolve, milliseconds));

/**
 * Returns a controller that is aborted with a signal, if not before.
 * @param {AbortSignal} signal
 */
function within(signal) {
  const controller = new AbortController();
  signal.addEventListener('abort', () => controller.abort(), { signal: controller.signal });
  return controller;
}

export class Player {
  video = Object.assign(document.createElement('video'), { muted: true, autoplay: true, playsInline: true });
  /** True while the browser has no way to play the video. */
  unplayable = false;

  #call;
  #soundNeedsMSE;
  #closed = new AbortController();
  #run = new AbortController();
  /** When the picture on screen, and the node's count of pictures, last changed. */
  #shownAt = NaN;
  #receivedAt = performance.now();
  #shown = 0;
  #received = 0;

  /**
   * @param {import('./types.js').Call} call
   * @param {boolean} sound whether to start with it
   */
  constructor(call, sound) {
    this.video.muted = !sound;
    this.#call = call.id;
    this.#soundNeedsMSE = call.codecs?.includes('AAC');
    document.addEventListener('visibilitychange', () => this.video.muted && this.#restart(), { signal: this.#closed.signal });
    this.#restart();
  }

  /** @param {boolean} on */
  setSound(on) {
    this.video.muted = !on;
    this.#restart();
  }

  close() {
    this.#closed.abort();
    this.video.srcObject = null;
    this.video.removeAttribute('src');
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

  /** A hidden page is not drawn, so it plays only what can be heard, and comes back live. */
  #restart() {
    this.#run.abort();
    this.#run = within(this.#closed.signal);
    if (!document.hidden || !this.video.muted) this.#play(this.#run.signal);
  }

  /** @param {AbortSignal} signal */
  async #play(signal) {
    /** @type {AbortController|undefined} */
    let standIn;
    const startMSE = () => {
      if (!standIn && !signal.aborted) this.#keepMSE((standIn = within(signal)).signal);
    };
    let backOff = 2000;
    const possible = 'RTCPeerConnection' in window && (this.video.muted || !this.#soundNeedsMSE);
    while (possible && !signal.aborted) {
      const [attempt, timer] = [within(signal), setTimeout(startMSE, headStart)];
      const failure = await playWebRTC(this.video, this.#call, attempt.signal, () => {
        clearTimeout(timer);
        standIn?.abort();
        standIn = undefined;
        this.unplayable = false;
        this.video.dataset.path = 'webrtc';
      }).catch(error => error);
      attempt.abort();
      clearTimeout(timer);
      if (failure?.reason === 'unsupported') break;
      if (!failure || failure.reason === 'not-running') {
        await pause(retryTime);
      } else {
        startMSE();
        await pause(backOff = Math.min(3 * backOff, 600_000));
      }
    }
    startMSE();
  }

  /** @param {AbortSignal} signal */
  async #keepMSE(signal) {
    this.video.dataset.path = 'mse';
    while (!signal.aborted) {
      const attempt = within(signal);
      const failure = await playMSE(this.video, this.#call, attempt.signal).catch(error => error);
      attempt.abort();
      if (failure instanceof Unplayable) {
        if (this.video.muted) this.unplayable = true;
        else this.setSound(false); // it may be the sound alone
        return;
      }
      await pause(retryTime);
    }
  }
}
