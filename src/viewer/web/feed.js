// One fleet's stream, shown on the page.

import { watch } from "./api.js";
import { SAMPLES_NEEDED, showCharts } from "./charts.js";
import { figure, part, setText } from "./dom.js";
import { Glide } from "./glide.js";
import { view } from "./view.js";

/** @import {Frame, LayoutData, Sample} from "./types.js" */

const MINUTE = { name: "min", span: 60_000 };
/** Robots with bodies have many ticks for each move, so the charts and the heat map take one in this many ms. */
const SAMPLE_GAP = 400;

export class Feed {
  /** Names the layout on the page, so that the server sends it only if it has changed. */
  #layoutKey = "";
  /** @type {Glide | null} */
  #glide = null;
  /** @type {Sample[]} */
  #samples = [];
  #tick = -1;
  /** @type {AbortController | null} */
  #stream = null;

  /** @param {string} fleet */
  constructor(fleet) {
    this.fleet = fleet;
  }

  get isRunning() {
    return this.#stream !== null;
  }

  stop() {
    this.#stream?.abort();
    this.#stream = null;
  }

  /**
   * Shows frames until the stream ends, and says how: "stopped" here, "ended" by the server, or "lost".
   * @param {() => void} onFrame
   */
  async run(onFrame) {
    this.stop();
    const stream = (this.#stream = new AbortController());
    const query = { fleet: this.fleet, layout: this.#layoutKey, follow: view.scene?.selected ?? "" };
    /** @type {string[]} */
    let ids = [];
    let reason = "lost";
    try {
      for await (const message of watch(query, stream.signal)) {
        if (stream.signal.aborted) break;
        if (message.layout) this.#open(message.layout, message.key ?? "");
        [ids, reason] = [message.ids ?? ids, message.end ? "ended" : reason];
        if (!message.frame) continue;
        this.#show(ids, message.frame);
        onFrame();
      }
    } catch (error) {
      if (!stream.signal.aborted) throw error;
    } finally {
      if (this.#stream === stream) this.#stream = null;
    }
    return stream.signal.aborted ? "stopped" : reason;
  }

  /**
   * @param {LayoutData} layout
   * @param {string} key
   */
  #open(layout, key) {
    view.open(layout);
    const glide = view.scene && new Glide(view.scene.floor);
    [this.#layoutKey, this.#glide, this.#samples, this.#tick] = [key, glide, [], -1];
    view.stage.animate = (now) => glide?.advance(now) ?? false;
  }

  /**
   * @param {string[]} ids
   * @param {Frame} frame
   */
  #show(ids, frame) {
    if (!this.#glide) return;
    const now = performance.now();
    // The fleet has started afresh.
    if (frame.tick < this.#tick) this.#samples = [];
    const isTooSoon = frame.bodies && now < (this.#samples.at(-1)?.clock ?? -Infinity) + SAMPLE_GAP;
    if (frame.tick !== this.#tick && frame.cost && !isTooSoon) {
      this.#samples.push({ ...frame.cost, clock: now, goals: frame.goalsReached });
      this.#samples = this.#samples.slice(-SAMPLES_NEEDED);
      view.scene?.heat.add(frame);
    }
    this.#tick = frame.tick;
    this.#glide.aim(ids, frame, now);
    view.show(ids, frame, this.#glide.poses);
    setText(part("clock"), `tick ${figure(frame.tick)}`);
    showCharts(this.#samples, MINUTE);
  }
}
