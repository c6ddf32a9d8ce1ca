// The list of the agents that have faults, with their causes.

import { make, part } from "./dom.js";

/** @import {Frame} from "./types.js" */

/** @param {string} cause As the server names it, such as "connection_lost". */
export const inWords = (cause) => cause.replaceAll("_", " ");

export class Faults {
  #shown = "";

  /** @param {(id: string) => void} visit */
  constructor(visit) {
    this.visit = visit;
  }

  /**
   * Buttons that were rebuilt for every frame could not be pressed.
   * @param {string[]} ids
   * @param {Frame} frame
   */
  show(ids, { faulted = [] }) {
    const rows = faulted.map(([agent, causes]) => [ids[agent], causes.map(inWords).join(", ")]);
    if (JSON.stringify(rows) === this.#shown) return;
    this.#shown = JSON.stringify(rows);
    const items = rows.map(([id, causes]) => {
      const item = make("li");
      item.append(Object.assign(make("button", id, "link"), { onclick: () => this.visit(id) }), causes);
      return item;
    });
    part("faults").hidden = rows.length === 0;
    part("fault-list").replaceChildren(...items);
  }
}
