// The replay: a recorded run under a time slider.

import { showCharts } from "./charts.js";
import { byId, figure, part, setText } from "./dom.js";
import { HEAT_MEMORY } from "./heat.js";
import { Recording, place } from "./recording.js";
import { STEP } from "./track.js";
import { blankPoses, view } from "./view.js";

/** @import {ReplayData} from "./types.js" */

const [slider, speed] = [byId("time", HTMLInputElement), byId("speed", HTMLSelectElement)];
const recording = load();

let time = 0;
/** The time of the frame on the page, and the last step that the heat map has seen. */
let [shown, heated] = [-1, -1];
let present = recording.presentAt(0);
/**
 * While it plays, when the last animation frame was.
 * @type {number | null}
 */
let playedAt = null;

function load() {
  /** @type {ReplayData} */
  const data = JSON.parse(part("recording").textContent ?? "");
  part("recording").remove();
  document.body.classList.add("replay");
  document.title = `${data.title} · accbs replay`;
  setText(part("title"), data.title);
  view.open(data.layout);
  return new Recording(data);
}

function showFrame() {
  const { scene } = view;
  if (!scene) return;
  shown = time - (time % recording.grain);
  present = recording.presentAt(shown);
  const frame = recording.frameAt(shown, scene.selected);
  if (byId("show-heat", HTMLInputElement).checked) {
    const oldest = Math.max(0, frame.tick - HEAT_MEMORY);
    if (heated > frame.tick || heated < oldest) {
      scene.heat.values.fill(0);
      heated = oldest - 1;
    }
    while (heated < frame.tick) scene.heat.add(recording.frameAt(STEP * ++heated, null));
  }
  const poses = blankPoses(present.length);
  poses.status.set(frame.status);
  place(poses, present, scene.floor, time);
  const ids = present.map(({ id }) => id);
  view.show(ids, frame, poses);
  showCharts(recording.samplesAt(shown), { name: "step", span: STEP });
  slider.valueAsNumber = shown;
  slider.ariaValueText = `step ${figure(frame.tick)} of ${figure(Math.floor(recording.end / STEP))}`;
  setText(part("step"), slider.ariaValueText);
}

/** @param {boolean} isPlaying */
function play(isPlaying) {
  if (isPlaying && time >= recording.end) time = 0;
  playedAt = isPlaying ? performance.now() : null;
  setText(part("play"), isPlaying ? "Pause" : "Play");
  view.stage.wake();
}

view.stage.animate = (now) => {
  if (playedAt !== null) {
    // A tab that was hidden goes on from where it was.
    const seconds = Math.min(0.25, Math.max(0, now - playedAt) / 1000);
    [time, playedAt] = [Math.min(recording.end, time + seconds * Number(speed.value) * STEP), now];
    if (time === recording.end) play(false);
  }
  if (time < shown || time >= shown + recording.grain || shown < 0) showFrame();
  else if (view.scene) place(view.scene.poses, present, view.scene.floor, time);
  return playedAt !== null;
};
view.onSelect = showFrame;
part("show-heat").addEventListener("change", showFrame);
part("play").onclick = () => play(playedAt === null);
Object.assign(slider, { max: recording.end, step: recording.grain });
slider.oninput = () => {
  time = slider.valueAsNumber;
  play(false);
};
play(!matchMedia("(prefers-reduced-motion: reduce)").matches);
