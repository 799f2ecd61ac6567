// Watching over WebRTC.

import { connected, ended, negotiate, newPeer } from './webrtc.js';

const connectTime = 15_000;
const checkInterval = 1000;
/** How many checks in a row may find pictures arriving and none decoded. */
const mostIdleChecks = 5;

/**
 * Plays a call until the connection ends. It rejects if WebRTC does not work for this video here.
 * @param {HTMLVideoElement} video
 * @param {string} call
 * @param {AbortSignal} signal
 * @param {() => void} takeOver is called once connected, just before the video element is first touched
 */
export async function playWebRTC(video, call, signal, takeOver) {
  const peer = newPeer();
  const [picture, sound] = ['video', 'audio'].map(kind => peer.addTransceiver(kind, { direction: 'recvonly' }));
  await negotiate(peer, `whep?call=${encodeURIComponent(call)}`, signal);
  await connected(peer, connectTime, signal);
  takeOver();
  const withSound = !video.muted && sound.currentDirection === 'recvonly';
  video.srcObject = new MediaStream((withSound ? [picture, sound] : [picture]).map(({ receiver }) => receiver.track));
  await Promise.race([ended(peer, signal), undecodable(picture.receiver, signal)]);
  if (!signal.aborted && picture.receiver.transport.state === 'closed') throw new Error('the node gave up sending this video over WebRTC');
}

/**
 * Rejects if the browser receives the video and makes nothing of it.
 * @param {RTCRtpReceiver} receiver
 * @param {AbortSignal} signal
 */
function undecodable(receiver, signal) {
  return new Promise((_, reject) => {
    /** @type {{packetsReceived?: number, framesDecoded?: number}} */
    let before = {};
    let idle = 0;
    const timer = setInterval(async () => {
      const now = [...(await receiver.getStats()).values()].find(entry => entry.type === 'inbound-rtp') ?? {};
      idle = now.packetsReceived > before.packetsReceived && now.framesDecoded === before.framesDecoded ? idle + 1 : 0;
      before = now;
      if (idle >= mostIdleChecks) reject(new Error('the browser does not decode this video over WebRTC'));
    }, checkInterval);
    signal.addEventListener('abort', () => clearInterval(timer));
  });
}
