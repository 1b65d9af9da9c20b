// @ts-check
// The server's answers, as its Go files define them. Only a type checker reads this file.

/** @typedef {"up" | "standby" | "degraded" | "down"} State */

/** @typedef {{name: string, description?: string, state: State}} Listed */

/** @typedef {{services: Listed[], failures?: string[]}} ListView */

/** @typedef {{"in-pkts": number, "in-octets": number, "out-pkts": number, "out-octets": number}} Counters */

/** @typedef {{packets: number, bits: number}} Rate A second's traffic. */

/**
 * @typedef {object} Circuit
 * @property {string} point
 * @property {string} id
 * @property {"AC" | "mesh" | "spoke"} kind
 * @property {string} to
 * @property {State} state
 * @property {string} [reason]
 * @property {string} [detail]
 * @property {string} [advice]
 * @property {string} [facts]
 * @property {Counters} counters
 * @property {Rate} [in] Added by the script, like the next two.
 * @property {Rate} [out]
 * @property {boolean} [found] The MAC that is searched for is here.
 */

/**
 * @typedef {object} Bridge
 * @property {string} pe
 * @property {string} [description]
 * @property {string} kind
 * @property {number} mtu
 * @property {number} macs
 * @property {State} state
 * @property {string[]} [alarms]
 * @property {number} time
 * @property {Circuit[]} circuits
 */

/** @typedef {{name: string, bridges: Bridge[], failures?: string[]}} ServiceView */

/** @typedef {{service: string, pe: string, point: string, place: string}} Sighting */

/** @typedef {{mac: string, sightings: Sighting[], omitted: number, failures?: string[]}} SearchView */

export {};
