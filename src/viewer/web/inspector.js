// The card of the selected agent: its status, its route and whom it waits for.

import { counted, make, part, setText } from "./dom.js";
import { inWords } from "./faults.js";
import { statusIcon } from "./legend.js";
import { STATUSES } from "./palette.js";

/** @import {Scene} from "./types.js" */

const COMPASS = ["east", "north", "west", "south"];

export class Inspector {
  #status = -1;
  #blockers = "";

  /** @param {(id: string) => void} visit */
  constructor(visit) {
    this.visit = visit;
  }

  /** @param {Scene | null} scene */
  show(scene) {
    const selected = scene?.selected ?? null;
    [part("agent").hidden, part("hint").hidden] = [selected === null, selected !== null];
    if (!scene || selected === null) return;
    const { floor, frame } = scene;
    const agent = scene.ids.indexOf(selected);
    setText(part("agent-id"), selected);
    part("agent-facts").hidden = agent < 0;
    if (agent < 0) return setText(part("agent-detail"), "Is not on the floor.");

    const followed = frame.followed?.id === selected ? frame.followed : null;
    const [status, goal] = [frame.status[agent], frame.goal[agent]];
    if (status !== this.#status) part("agent-icon").replaceChildren(statusIcon((this.#status = status)));
    const detail = followed?.detail ?? "…";
    setText(part("agent-detail"), detail[0].toUpperCase() + detail.slice(1));
    const still =
      followed && followed.ticksSinceMove > 1
        ? `, still for ${counted(followed.ticksSinceMove, "tick")}`
        : "";
    setText(part("agent-status"), STATUSES[status].name + still);
    const [here, towards] = [floor.describe(frame.at[agent]), frame.bodies?.towards[agent] ?? -1];
    const place = towards < 0 ? here : `between ${here} and ${floor.describe(towards)}`;
    const facing = COMPASS[scene.poses.compass[agent]];
    setText(part("agent-at"), facing ? `${place}, facing ${facing}` : place);
    const body = floor.bodies[scene.poses.vehicle[agent]];
    [part("agent-type").hidden, part("agent-type-term").hidden] = [!body, !body];
    setText(part("agent-type"), body?.name ?? "");
    const faults = (followed?.faults ?? []).map(([cause, why]) => inWords(cause) + (why && `: ${why}`));
    for (const id of ["agent-faults", "agent-faults-term"]) part(id).hidden = faults.length === 0;
    setText(part("agent-faults"), faults.join("; "));
    setText(part("agent-goal"), goal < 0 ? "none" : floor.describe(goal));
    const moves = followed?.path.filter(
      (vertex, index, path) => vertex !== (path[index - 1] ?? frame.at[agent]),
    );
    setText(part("agent-path"), moves ? counted(moves.length, "move") : "…");
    this.#showBlockers(followed?.waitsFor ?? []);
  }

  /**
   * Buttons that were rebuilt for every frame could not be pressed.
   * @param {string[]} ids
   */
  #showBlockers(ids) {
    if (JSON.stringify(ids) === this.#blockers) return;
    this.#blockers = JSON.stringify(ids);
    const links = ids.map((id) =>
      Object.assign(make("button", id, "link"), { onclick: () => this.visit(id) }),
    );
    part("agent-waits").replaceChildren(...(links.length > 0 ? links : ["nobody"]));
  }
}
