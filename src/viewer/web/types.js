// What the server sends, and what the parts of the page share. Only the type checker reads this file.

/**
 * @typedef {object} Region
 * @property {string} name
 * @property {number[]} vertices
 * @property {[number, number][]} [lanes]
 */

/**
 * @typedef {object} GraphData
 * @property {string[]} names
 * @property {[number, number][]} positions In metres, with y up.
 * @property {string[]} levels
 * @property {number[]} levelOf
 * @property {[number, number][]} twoWay
 * @property {[number, number][]} oneWay
 * @property {[number, number, [number, number][]][]} [curves] Source, target and the points between them.
 */

/**
 * A grid has `rows`, and its vertices are its free cells in reading order. Any other layout has `graph`.
 * @typedef {object} LayoutData
 * @property {string[]} [rows]
 * @property {GraphData} [graph]
 * @property {Region[]} stations
 * @property {Region[]} zones
 */

/**
 * @typedef {object} TickCost
 * @property {number} elapsedMs
 * @property {number | null} budgetMs
 * @property {number} horizon
 */

/**
 * @typedef {object} Followed
 * @property {string} id
 * @property {string} detail
 * @property {number[]} path
 * @property {string[]} waitsFor
 * @property {number} ticksSinceMove
 */

/**
 * A fleet at one moment. The first four lists have an entry for each agent.
 * @typedef {object} Frame
 * @property {ArrayLike<number>} at
 * @property {ArrayLike<number>} to The next vertex, or `at` for an agent that stands.
 * @property {ArrayLike<number>} goal Or -1.
 * @property {ArrayLike<number>} status An index of `STATUSES`.
 * @property {number} tick
 * @property {number} goalsReached
 * @property {{vertex: number, pending: boolean}[]} closedVertices
 * @property {[number, number][]} closedLanes
 * @property {TickCost | null} cost
 * @property {Followed | null} followed
 */

/**
 * Where and how each agent is drawn right now.
 * @typedef {object} Poses
 * @property {Float32Array} x
 * @property {Float32Array} y
 * @property {Float32Array} heading
 * @property {Uint8Array} status
 */

/**
 * @typedef {object} Scene
 * @property {import("./floor.js").Floor} floor
 * @property {import("./heat.js").Heat} heat
 * @property {string[]} ids
 * @property {Frame} frame
 * @property {Poses} poses
 * @property {string | null} selected
 * @property {number} marked The vertex that a search found, or -1.
 */

/** @typedef {TickCost & {clock: number, goals: number}} Sample */

/**
 * One agent's run. `path` and `times` hold differences from the entry before, and `times` is empty when
 * there is a vertex for every step. Times count tenths of a step.
 * @typedef {object} TrackData
 * @property {number} number
 * @property {number} since
 * @property {number | null} until
 * @property {number[]} path
 * @property {number[]} times
 * @property {[time: number, vertex: number | null][]} goals
 * @property {[time: number, trouble: [status: number, detail: string] | null][]} troubles
 */

/**
 * @typedef {object} ReplayData
 * @property {string} title
 * @property {LayoutData} layout
 * @property {[number, number][]} closedLanes
 * @property {number} end
 * @property {TrackData[]} tracks
 * @property {Sample[]} samples
 */

export {};
