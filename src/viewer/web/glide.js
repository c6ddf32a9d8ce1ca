// Turns the frames of a live fleet into motion. An agent glides to where it last reported, never ahead of that.

import { QUARTER_TURN, bend } from "./bodies.js";
import { HELD, MOVING } from "./palette.js";
import { blankPoses } from "./view.js";

/** @import {Floor} from "./floor.js" */
/** @import {Bodies, Frame} from "./types.js" */

/** The bounds of one glide, in milliseconds. */
const [QUICKEST, SLOWEST] = [40, 1500];
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

/**
 * @typedef {object} Leg
 * @property {number} fromX
 * @property {number} fromY
 * @property {number} source The vertex that it leaves.
 * @property {number} vertex Where it ends.
 * @property {number} began
 * @property {number} duration
 * @property {number} heading
 * @property {number} turned The heading in which its body is drawn, or NaN.
 * @property {number} status What the agent shows once it is there.
 * @property {number} toldAt When it got a move that it is not yet shown to make, or Infinity.
 */

export class Glide {
  poses = blankPoses(0);
  /** @type {string[]} */
  #ids = [];
  /** @type {Leg[]} */
  #legs = [];
  /** How long the fleet's quickest agents take for a move. */
  #pace = 400;
  /** @type {Bodies | undefined} */
  #bodies;
  #advancedAt = 0;

  /** @param {Floor} floor */
  constructor(floor) {
    this.floor = floor;
  }

  /**
   * @param {string[]} ids
   * @param {Frame} frame
   * @param {number} now
   */
  aim(ids, { at, to, status, bodies }, now) {
    const { floor } = this;
    if (ids !== this.#ids) this.#enrol(ids, at);
    this.advance(now);
    this.#bodies = bodies;
    const quickest = this.#legs.reduce(
      (least, leg, agent) => (leg.vertex === at[agent] ? least : Math.min(least, now - leg.began)),
      Infinity,
    );
    if (quickest < Infinity) this.#pace += (Math.min(Math.max(quickest, QUICKEST), SLOWEST) - this.#pace) / 3;
    this.#legs.forEach((leg, agent) => {
      const hasMoved = leg.vertex !== at[agent];
      if (hasMoved) {
        const glides = floor.glides(leg.vertex, at[agent]) && !stillness.matches;
        leg.fromX = this.poses.x[agent];
        leg.fromY = this.poses.y[agent];
        leg.heading = floor.heading(leg.vertex, at[agent]);
        leg.source = leg.vertex;
        leg.vertex = at[agent];
        leg.began = now;
        // A little long, so that the next frame comes before the agent stops.
        leg.duration = glides ? 1.08 * this.#pace : 0;
      } else if (now > leg.began + leg.duration && to[agent] !== at[agent]) {
        leg.heading = floor.heading(at[agent], to[agent]);
      }
      // The picture is one report behind, so an agent that has just been told to move is still seen to wait.
      if (hasMoved || status[agent] !== MOVING || leg.status >= HELD) leg.status = status[agent];
      leg.toldAt = leg.status === status[agent] ? Infinity : Math.min(leg.toldAt, now);
    });
    this.advance(now);
  }

  /**
   * @param {string[]} ids
   * @param {ArrayLike<number>} at
   */
  #enrol(ids, at) {
    const known = new Map(this.#ids.map((id, agent) => [id, this.#legs[agent]]));
    const newcomer = {
      fromX: 0,
      fromY: 0,
      source: -1,
      began: -Infinity,
      duration: 0,
      heading: 0,
      turned: NaN,
      status: MOVING,
      toldAt: Infinity,
    };
    this.#legs = ids.map((id, agent) => known.get(id) ?? { ...newcomer, vertex: at[agent] });
    [this.#ids, this.poses, this.#bodies] = [ids, blankPoses(ids.length), undefined];
  }

  /**
   * Says whether any agent is still under way.
   * @param {number} now
   */
  advance(now) {
    const { floor, poses } = this;
    let isUnderWay = false;
    // A quarter turn takes about as long as a move.
    const mostTurn = stillness.matches ? Math.PI : (2 * Math.max(0, now - this.#advancedAt)) / this.#pace;
    this.#advancedAt = now;
    this.#legs.forEach((leg, agent) => {
      const ahead = leg.duration > 0 ? Math.min(1, Math.max(0, 1 - (now - leg.began) / leg.duration)) : 0;
      const onCurve = ahead > 0 ? floor.onCurve(leg.source, leg.vertex, 1 - ahead) : null;
      if (onCurve) leg.heading = onCurve.heading;
      poses.x[agent] = onCurve?.x ?? floor.x[leg.vertex] + ahead * (leg.fromX - floor.x[leg.vertex]);
      poses.y[agent] = onCurve?.y ?? floor.y[leg.vertex] + ahead * (leg.fromY - floor.y[leg.vertex]);
      poses.heading[agent] = leg.heading;
      // A slow robot must not seem to wait for the whole of its move.
      if (now > leg.toldAt + SLOWEST) [leg.status, leg.toldAt] = [MOVING, Infinity];
      poses.status[agent] = ahead > 0 && leg.status < HELD ? MOVING : leg.status;
      const isTurning = this.#placeBody(agent, leg, ahead, mostTurn);
      if (isTurning && poses.compass[agent] >= 0 && leg.status < HELD) poses.status[agent] = MOVING;
      isUnderWay ||= ahead > 0 || leg.toldAt < Infinity || isTurning;
    });
    return isUnderWay;
  }

  /**
   * Turns a body, or an agent of a turning fleet, towards the heading that it should have, and says whether it has further to turn.
   * @param {number} agent
   * @param {Leg} leg
   * @param {number} ahead The share of its glide that is left.
   * @param {number} mostTurn
   */
  #placeBody(agent, leg, ahead, mostTurn) {
    const [{ floor, poses }, bodies] = [this, this.#bodies];
    const [vehicle, towards] = [bodies?.vehicle[agent] ?? -1, bodies?.towards[agent] ?? -1];
    const isAstride = towards >= 0 && ahead === 0;
    [poses.vehicle[agent], poses.isAstride[agent]] = [vehicle, Number(isAstride)];
    if (isAstride && floor.glides(leg.vertex, towards)) {
      const onCurve = floor.onCurve(leg.vertex, towards, 0.5);
      poses.x[agent] = onCurve?.x ?? (floor.x[leg.vertex] + floor.x[towards]) / 2;
      poses.y[agent] = onCurve?.y ?? (floor.y[leg.vertex] + floor.y[towards]) / 2;
    }
    const known = ((ahead > 0 || isAstride ? bodies?.heading : bodies?.facing)?.[agent] ?? NaN) / 1000;
    poses.compass[agent] = vehicle < 0 && !Number.isNaN(known) ? Math.round(known / QUARTER_TURN) & 3 : -1;
    if (vehicle < 0 && poses.compass[agent] < 0) return false;
    // On a curve it keeps the angle to the lane that it has at the end.
    const end = ahead > 0 ? floor.onCurve(leg.source, leg.vertex, 1) : null;
    // A compass goes by the rows and columns of a grid, however that lies on the site.
    const wanted = (vehicle < 0 ? -known : floor.drawnHeading(known)) + (end ? leg.heading - end.heading : 0);
    const angle = bend(leg.turned, wanted);
    const isTurning = Math.abs(angle) > Math.max(mostTurn, 1e-6);
    poses.heading[agent] = leg.turned = isTurning ? leg.turned + Math.sign(angle) * mostTurn : wanted;
    return isTurning;
  }
}
