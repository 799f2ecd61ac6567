// The control API, and the token that opens it.

const base = '/api/v1/';
const patience = 4000;

/** An answer that is not a success, or no answer at all. */
export class Refusal extends Error {
  /** @param {{reason: string, message: string, call?: import('./types.js').Call}} body */
  constructor({ reason, message, call }) {
    super(message);
    this.reason = reason;
    this.call = call;
  }
}

/** TypeScript 4.8 does not know AbortSignal.timeout, and it cannot be declared afterwards. */
export const signals = /** @type {typeof AbortSignal & {timeout(milliseconds: number): AbortSignal}} */ (AbortSignal);

let token = '';

/** Whether the token came as a guest's. The node decides what it allows. */
export let invited = false;

/**
 * Takes the token from an address or from bare text, or with neither, from storage. A guest's is kept
 * apart, so that a user who tries the guests' address is a guest in that tab alone.
 * @param {string} text
 */
export function adoptToken(text) {
  invited = text.includes('#guest=');
  token = text.trim().replace(/^.*#(token=|guest=)?/, '').replace(/[^!-~]/g, '');
  try {
    if (token) {
      localStorage.setItem(invited ? 'guest' : 'token', token);
      sessionStorage.setItem('role', invited ? 'guest' : 'user');
    } else {
      invited = localStorage.getItem('guest') !== null && (sessionStorage.getItem('role') === 'guest' || !localStorage.getItem('token'));
      token = localStorage.getItem(invited ? 'guest' : 'token') ?? '';
    }
  } catch {
    // Storage is forbidden, so the token lasts as long as the page.
  }
}

/**
 * @param {string} route
 * @param {RequestInit} [options]
 * @throws {Refusal}
 */
export async function request(route, options = {}) {
  let response;
  try {
    response = await fetch(route.startsWith(base) ? route : base + route, {
      ...options, headers: { ...options.headers, Authorization: `Bearer ${token}` },
    });
    if (response.ok) return response;
    throw new Refusal(await response.json());
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal({ reason: 'not-running', message: 'the node does not answer; check the connection to it' });
  }
}

/** @param {string} route */
export const get = async (route, timeout = patience) => (await request(route, { signal: signals.timeout(timeout) })).json();

/**
 * @param {string} route
 * @param {object} body
 */
export const post = async (route, body) => (await request(route, {
  method: 'POST', headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body), signal: signals.timeout(8 * patience),
})).json();

/**
 * Returns an address that needs no token, for one recording or one video.
 * @param {{recording?: string, call?: string, sound?: boolean}} what
 * @returns {Promise<string>}
 */
export const ticket = async what => (await post('ticket', what)).path;

/**
 * Hands on each piece of a response as it arrives.
 * @param {Response} response
 * @param {(piece: Uint8Array) => void} take
 */
export async function readAll(response, take) {
  const reader = response.body.getReader();
  for (let piece = await reader.read(); !piece.done; piece = await reader.read()) take(piece.value);
}
