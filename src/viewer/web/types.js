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
 * A body in metres, around its pivot and facing +x. It has one of `radius` and `outline`.
 * @typedef {object} VehicleData
 * @property {string} name
 * @property {number} [radius]
 * @property {[number, number][]} [outline]
 */

/**
 * A grid has `rows`, and its vertices are its free cells in reading order. Any other layout has `graph`.
 * @typedef {object} LayoutData
 * @property {string[]} [rows]
 * @property {GraphData} [graph]
 * @property {Region[]} stations
 * @property {Region[]} zones
 * @property {VehicleData[]} [vehicles]
 * @property {[cellSize: number, x: number, y: number, yaw: number]} [frame] Of a grid's bottom left corner.
 */

/**
 * @typedef {object} TickCost
 * @property {number} elapsedMs
 * @property {number | null} budgetMs
 * @property {number} horizon
 * @property {number} [horizonS] Of a fleet that is planned in seconds.
 */

/**
 * @typedef {object} Followed
 * @property {string} id
 * @property {string} detail
 * @property {[string, string][]} [faults] Each as its cause and its detail.
 * @property {number[]} path
 * @property {string[]} waitsFor
 * @property {number} ticksSinceMove
 */

/**
 * Each list has an entry for each agent. Headings are in milliradians, anticlockwise.
 * @typedef {object} Bodies
 * @property {(number | null)[]} vehicle
 * @property {(number | null)[]} heading On its vertex.
 * @property {(number | null)[]} facing As it sets off from there.
 * @property {(number | null)[]} towards The other end of the lane on which it rests.
 */

/**
 * A fleet at one moment. The first four lists have an entry for each agent.
 * @typedef {object} Frame
 * @property {ArrayLike<number>} at
 * @property {ArrayLike<number>} to The next vertex, or `at` for an agent that stands.
 * @property {ArrayLike<number>} goal Or -1.
 * @property {ArrayLike<number>} status An index of `STATUSES`.
 * @property {Bodies} [bodies]
 * @property {number} tick
 * @property {number} goalsReached
 * @property {{vertex: number, pending: boolean}[]} closedVertices
 * @property {[number, number][]} closedLanes
 * @property {TickCost | null} cost
 * @property {Followed | null} followed
 * @property {[number, string[]][]} [faulted] The first agents that have faults, each with their causes.
 */

/**
 * Where and how each agent is drawn right now.
 * @typedef {object} Poses
 * @property {Float32Array} x
 * @property {Float32Array} y
 * @property {Float32Array} heading Clockwise. NaN for a body whose heading is unknown.
 * @property {Uint8Array} status
 * @property {Int8Array} vehicle Or -1.
 * @property {Int8Array} compass In a turning fleet, the quarter turns anticlockwise from east as last reported. Or -1.
 * @property {Uint8Array} isAstride Whether it rests somewhere on a lane, and is drawn in the middle.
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
 * @property {string} [headings] For each vertex of a turning robot's path, a digit as in `Poses.compass`.
 * @property {number} [vehicle]
 * @property {number[][]} [motion] A physical robot's times, and its x, y and heading in hundredths: all differences.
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
