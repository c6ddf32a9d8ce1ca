// The legend, which also counts the agents of each status and steps through them.

import { figure, freshContext, make, part, setText } from "./dom.js";
import { STATUSES, paintStatus } from "./palette.js";

/** @param {number} status */
export function statusIcon(status) {
  const canvas = make("canvas", "", "icon");
  paintStatus(freshContext(canvas, 18, 18), status, 9, 9.5, 6);
  return canvas;
}

export class Legend {
  /** @param {(status: number) => void} visitNext */
  constructor(visitNext) {
    this.rows = STATUSES.map(({ name }, status) => {
      const [button, count] = [make("button"), make("b", "0")];
      button.append(statusIcon(status), make("span", name), count);
      button.title = "Go to the next agent with this status";
      button.onclick = () => visitNext(status);
      part("statuses").append(button);
      return { button, count };
    });
  }

  /** @param {ArrayLike<number>} statuses */
  show(statuses) {
    const counts = STATUSES.map(() => 0);
    for (let agent = 0; agent < statuses.length; agent++) counts[statuses[agent]]++;
    this.rows.forEach(({ button, count }, status) => {
      setText(count, figure(counts[status]));
      button.ariaDisabled = String(counts[status] === 0);
    });
  }
}
