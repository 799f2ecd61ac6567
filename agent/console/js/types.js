// The parts of the control API's JSON that the page reads. docs/openapi.yaml describes all of it.

/** @typedef {{name: string, active: boolean}} Membership */
/** @typedef {{name: string, codec?: string}} Video */

/**
 * @typedef {object} Position
 * @property {number} lat
 * @property {number} lon
 * @property {number} [alt]
 * @property {number} [heading]
 * @property {number} [speed]
 * @property {number} [accuracy]
 * @property {string} age
 * @property {boolean} [stale]
 * @property {string} [reported_by]
 * @property {{bearing?: number, fov?: number, lat?: number, lon?: number}} [look]
 */

/**
 * @typedef {object} Alert
 * @property {string} from
 * @property {string} group
 * @property {string} [location]
 * @property {Position} [position]
 * @property {string} time
 * @property {string} [age]
 * @property {string} [last_heard]
 * @property {boolean} [at_least]
 * @property {boolean} [silent]
 * @property {string} [reported_by]
 * @property {string[]} [acknowledged] the nodes that it has reached
 * @property {string[]} [responders] the users who have acknowledged it
 */

/**
 * @typedef {object} Member
 * @property {string} name
 * @property {'in-range'|'relayed'|'lost'|'stopped'} presence
 * @property {string} last_heard
 * @property {boolean} [at_least]
 * @property {Position} [position]
 */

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
 * @property {boolean} [muted]
 * @property {boolean} [guest]
 * @property {Position} [position]
 */

/**
 * @typedef {object} Peer
 * @property {string} name
 * @property {string[]} groups
 * @property {string[]} aliases
 * @property {Video[]} videos
 * @property {boolean} recorder
 * @property {string} last_heard
 * @property {number} quality
 * @property {number} hops 0 while there is no route
 * @property {string} [via] the next relay
 * @property {Position} [position]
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

/** @typedef {{url: string, recorder: string, owner: string, group?: string, video?: string, bytes: number, live: boolean, file?: string, track?: string}} Recording */
/** @typedef {{seq: number, type: string, text: string, peer?: string, reason?: string, call?: Call}} NodeEvent */
/** @typedef {{to?: string, group?: string, store?: boolean, urgency?: string}} Target */

export {};
