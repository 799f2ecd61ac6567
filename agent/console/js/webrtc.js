// The exchange that WHEP and WHIP share.

import { request } from './api.js';

/** There are no ICE servers: the node names its own address, and learns the browser's from its checks. */
export const newPeer = () => new RTCPeerConnection({ iceServers: [], bundlePolicy: 'max-bundle' });

/**
 * Offers a connection to the node. It lasts until the signal is aborted.
 * @param {RTCPeerConnection} peer
 * @param {string} route
 * @param {AbortSignal} signal
 */
export function negotiate(peer, route, signal) {
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => {
      peer.close();
      reject(signal.reason); // a closed connection never settles its own promises
    });
    exchange(peer, route, signal).then(resolve, reject);
  });
}

/**
 * @param {RTCPeerConnection} peer
 * @param {string} route
 * @param {AbortSignal} signal
 */
async function exchange(peer, route, signal) {
  await peer.setLocalDescription(await peer.createOffer());
  const response = await request(route, { method: 'POST', headers: { 'Content-Type': 'application/sdp' }, body: peer.localDescription.sdp, signal });
  const end = () => request(response.headers.get('Location'), { method: 'DELETE', keepalive: true }).catch(() => {});
  signal.addEventListener('abort', end);
  await peer.setRemoteDescription({ type: 'answer', sdp: await response.text() });
}

/**
 * Resolves when the connection is up, and rejects if that takes too long.
 * @param {RTCPeerConnection} peer
 * @param {number} patience in milliseconds
 * @param {AbortSignal} signal
 */
export function connected(peer, patience, signal) {
  return new Promise((resolve, reject) => {
    const check = () => peer.connectionState === 'connected' && resolve();
    peer.addEventListener('connectionstatechange', check);
    check();
    signal.addEventListener('abort', () => reject(signal.reason));
    setTimeout(() => reject(new Error('no WebRTC connection to the node came up; check that UDP can reach it')), patience);
  });
}

/**
 * Resolves when the connection has failed, or either end has closed it.
 * @param {RTCPeerConnection} peer
 * @param {AbortSignal} signal
 */
export function ended(peer, signal) {
  return new Promise(resolve => {
    const transport = peer.getTransceivers()[0].sender.transport;
    transport.addEventListener('statechange', () => transport.state === 'closed' && resolve());
    peer.addEventListener('connectionstatechange', () => peer.connectionState === 'failed' && resolve());
    signal.addEventListener('abort', resolve);
  });
}
