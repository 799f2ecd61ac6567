// Who is near.

import { guarded, may, place } from './actions.js';
import { byId, draw, h } from './dom.js';
import { icon } from './icons.js';
import { placeButton } from './map.js';
import { chooseRemotePush } from './share.js';
import { isGuest, state } from './store.js';
import { hasTile, reveal, stalled } from './tiles.js';
import { durationSeconds, origin } from './words.js';

/** @typedef {import('./types.js').Peer} Peer */

/** After this many seconds without a word, what a peer's link was like says nothing of what it is. */
const quietSeconds = 6;

export function drawPeers() {
  const online = state.link === 'online';
  /** @param {Peer} peer */
  const rank = peer => peer.videos.length ? 0 : 1; // cameras first, then as the node lists them
  const peers = online ? [...state.peers].sort((a, b) => rank(a) - rank(b)) : [];
  const [heading, hint] = online
    ? [state.roll.length ? 'Nobody in range' : 'Nobody in range yet', 'Team members appear here by themselves once they are in range of you or of another member.']
    : ['Not known just now', 'The list comes back when your node does.'];
  draw(byId('peers'),
    h('h2', {}, peers.length ? `Nearby · ${peers.length}` : 'Nearby'),
    peers.length ? peers.map(card) : h('div.card.empty', {}, h('p', {}, h('strong', {}, heading), h('small.soft', {}, hint))));
}

/** @param {Peer} peer */
function card(peer) {
  const alerting = state.status.alerts.some(alert => alert.from === peer.name);
  const facts = [path(peer), peer.groups.join(', '), peer.recorder ? 'recorder' : !peer.videos.length && !isGuest() && 'no camera'];
  return h(`article.card.${alerting ? 'alerting' : ''}`, { 'data-key': peer.name },
    h('div.row', {},
      h('div.grow', {},
        h('h3', {}, peer.name, peer.aliases.map(alias => [' ', h('span.alias', {}, alias)])),
        h('small.soft', {}, facts.filter(Boolean).join(' · '))),
      placeButton(peer.name, peer.position),
      quality(peer)),
    peer.videos.length > 0 && h('div.row.offers', {},
      h('div.wrap.grow', {}, peer.videos.map(video => watchButton(peer, video.name))),
      guarded(may('pull') ? 'pull' : 'remote', 'button', { 'aria-label': `Send to… from ${peer.name}`, onclick: () => chooseRemotePush(peer) }, 'send', 'Send to…')));
}

/**
 * Says how a peer is reached, unless it is a neighbour.
 * @param {Peer} peer
 */
function path({ hops, via }) {
  if (!hops) return 'no route just now';
  return via && (hops > 2 ? `via ${via}, ${hops} hops` : `via ${via}`);
}

/**
 * @param {Peer} peer
 * @param {string} video
 */
function watchButton(peer, video) {
  const call = state.calls.find(c => c.receiving && c.state !== 'left' && c.state !== 'incoming' && origin(c) === peer.name && (c.kind === 'two-way' ? peer.videos.length === 1 : (c.video ?? video) === video) && !c.via && !c.url);
  const attributes = { 'data-key': video, 'aria-label': `${video} of ${peer.name}` };
  if (!call) return guarded('pull', 'button.tinted', { ...attributes, 'aria-label': `Watch ${attributes['aria-label']}`, onclick: () => place('pull', { from: peer.name, video }) }, 'play', video);
  return h('button.tinted.primary', { ...attributes, 'aria-label': `Watching ${attributes['aria-label']}`, onclick: () => reveal(call) }, icon(hasTile(call) ? 'check' : 'bell'), video);
}

/** @param {Peer} peer */
function quality(peer) {
  const share = peer.quality ** (1 / (peer.hops || 1)); // of what crosses an average hop; each hop is repaired by itself
  const trouble = stalled(peer.name) ? 'Stalled' : durationSeconds(peer.last_heard) >= quietSeconds && 'Quiet';
  const bars = trouble ? 0 : [0, 0.5, 0.75, 0.9].filter(least => share >= least).length;
  const word = trouble || ['Poor', 'Poor', 'Fair', 'Good', 'Good'][bars];
  return h(`div.quality.${word.toLowerCase()}`, { role: 'img', 'aria-label': `${word} link` },
    h('span', {}, word), [1, 2, 3, 4].map(bar => h(bar <= bars ? 'i.lit' : 'i')));
}
