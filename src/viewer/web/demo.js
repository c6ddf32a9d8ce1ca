// The demo's clicks: they close and reopen cells, and break and repair robots.

import { act } from "./api.js";
import { part, setText } from "./dom.js";
import { HELD } from "./palette.js";
import { view } from "./view.js";

/**
 * @param {boolean} isDemo Whether the fleet on the page takes clicks.
 * @param {(error: unknown) => void} onError
 */
export function offerControls(isDemo, onError) {
  document.body.classList.toggle("demo", isDemo);
  const toggleRobot = () => {
    const agent = view.scene?.selected;
    if (agent) act({ [isBroken() ? "repair" : "break"]: agent }).catch(onError);
  };
  part("break").onclick = toggleRobot;
  view.onShow = () => setText(part("break"), isBroken() ? "Repair robot" : "Break robot");
  view.onClick = ({ agent, vertex }) => {
    const { scene } = view;
    if (!isDemo || !scene) return false;
    if (agent >= 0) {
      if (scene.ids[agent] !== scene.selected) return false;
      toggleRobot();
    } else if (vertex >= 0) {
      const isClosed = scene.frame.closedVertices.some((closure) => closure.vertex === vertex);
      act({ [isClosed ? "reopen" : "close"]: vertex }).catch(onError);
    }
    return agent >= 0 || vertex >= 0;
  };
}

function isBroken() {
  const { scene } = view;
  return scene?.frame.status[scene.ids.indexOf(scene.selected ?? "")] === HELD;
}
