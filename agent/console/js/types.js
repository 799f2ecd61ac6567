// The parts of the control API's JSON that the page reads. docs/openapi.yaml describes all of it.

/** @typedef {{name: string, active: boolean}} Membership */
/** @typedef {{name: string, codec?: string}} Video */
/** @typedef {{from: string, group: string, location?: string, acknowledged?: string[]}} Alert */

/**
 * @typedef {object} Status
 * @property {string} name
 * @property {string} team
 * @property {string} version
 * @property {boolean} ready
 * @property {string} [problem]
 * @property {'auto'|'manual'} answer
 * @property {Membership[]} groups
 * @property {Membership[]} aliases
 * @property {string[]} rights
 * @property {Video[]} videos
 * @property {Alert[]} alerts
 */

/**
 * @typedef {object} Peer
 * @property {string} name
 * @property {string[]} groups
 * @property {string[]} aliases
 * @property {Video[]} videos
 * @property {boolean} recorder
 * @property {number} quality
 * @property {number} hops 0 while there is no route
 * @property {string} [via] the next relay
 */

/**
 * @typedef {object} Call
 * @property {string} id
 * @property {'push'|'pull'|'remote-push'|'store'|'two-way'|'group-call'} kind
 * @property {'calling'|'trying'|'ringing'|'incoming'|'active'|'left'|'ended'} state
 * @property {string} requester
 * @property {string} [requester_alias]
 * @property {string} [from]
 * @property {string} [to]
 * @property {string} [group]
 * @property {string} [video]
 * @property {string} [urgency]
 * @property {string} [parent]
 * @property {string[]} [via]
 * @property {string} [url]
 * @property {string} [player]
 * @property {boolean} sending
 * @property {boolean} receiving
 * @property {boolean} [failed]
 * @property {string} [reason]
 * @property {string} [detail]
 * @property {string[]} [codecs]
 * @property {MediaStats} [sent]
 * @property {MediaStats} [received]
 */

/** @typedef {{pictures: number, bitrate: number, width?: number, height?: number, yield?: string, lowered?: string}} MediaStats */

/** @typedef {{url: string, recorder: string, owner: string, group?: string, video?: string, bytes: number, live: boolean, file?: string}} Recording */
/** @typedef {{seq: number, type: string, text: string, peer?: string, call?: Call}} NodeEvent */
/** @typedef {{to?: string, group?: string, store?: boolean, urgency?: string}} Target */

export {};
