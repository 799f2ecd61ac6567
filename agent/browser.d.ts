// What the console uses of browsers, beyond what TypeScript 4.8 declares.

interface WakeLockSentinel {
  release(): Promise<void>;
}

interface Navigator {
  readonly wakeLock: { request(type: 'screen'): Promise<WakeLockSentinel> };
}

interface Window {
  /** Safari's form of MediaSource. */
  ManagedMediaSource?: typeof MediaSource;
}

interface HTMLVideoElement {
  /** Firefox's count of pictures shown. */
  readonly mozPaintedFrames?: number;
}
