// Reading the mse route: records of a kind byte, a 32-bit length and a body.

import { readAll, request, ticket } from './api.js';

const headerBytes = 5;

/**
 * Hands on each record of a call until the call ends or the signal is aborted.
 * @param {{call: string, sound: boolean}} what
 * @param {AbortSignal} signal
 * @param {(kind: string, body: Uint8Array) => void} take
 */
export async function readRecords(what, signal, take) {
  const split = splitter(take);
  if (location.protocol === 'https:') return readAll(await request(`mse?${new URLSearchParams({ call: what.call, sound: String(what.sound) })}`, { signal }), split);
  // Without TLS there is no HTTP/2, and a few videos would use up the six connections that a browser
  // allows. WebSockets do not count towards those.
  const path = await ticket(what);
  signal.throwIfAborted();
  const socket = new WebSocket(`ws://${location.host}${path}`);
  socket.binaryType = 'arraybuffer';
  socket.onmessage = message => split(new Uint8Array(message.data));
  signal.addEventListener('abort', () => socket.close());
  return new Promise(resolve => { socket.onclose = resolve; });
}

/**
 * @param {(kind: string, body: Uint8Array) => void} take
 * @returns {(piece: Uint8Array) => void}
 */
function splitter(take) {
  let record = new Uint8Array(headerBytes);
  let filled = 0;
  /** @type {string|undefined} set once the header has been read */
  let kind;
  return piece => {
    while (piece.length > 0) {
      const part = piece.subarray(0, record.length - filled);
      record.set(part, filled);
      filled += part.length;
      piece = piece.subarray(part.length);
      if (filled < record.length) return;
      if (kind) take(kind, record);
      [kind, record] = kind ? [undefined, new Uint8Array(headerBytes)]
        : [String.fromCharCode(record[0]), new Uint8Array(new DataView(record.buffer).getUint32(1))];
      filled = 0;
    }
  };
}
