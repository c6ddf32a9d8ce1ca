// The small charts: tick time against budget, horizon and throughput.

import { byId, figure, freshContext, part, setText } from "./dom.js";
import { FONT, INK, STATUSES, WAITING } from "./palette.js";

/** @import {Sample} from "./types.js" */
/** @typedef {{name: string, span: number}} Period A name for a span of the samples' clock. */

/** How many samples a chart shows, and over how many throughput is averaged. */
const [SHOWN, AVERAGED] = [120, 30];
/** The first rates rest on so few samples that they would dwarf the others. */
const SETTLING = 4;
export const SAMPLES_NEEDED = SHOWN + AVERAGED;

/**
 * @param {Sample[]} samples
 * @param {Period} period
 */
export function showCharts(samples, period) {
  const shown = samples.slice(-SHOWN);
  const budgets = shown.flatMap(({ budgetMs }) => budgetMs ?? []);
  const budget = budgets.length > 0 ? ` of ${figure(budgets[budgets.length - 1])}` : "";
  const rates = samples.slice(1).map(({ goals, clock }, index) => {
    const first = samples[Math.max(0, index + 1 - AVERAGED)];
    return (Math.max(0, goals - first.goals) * period.span) / (clock - first.clock || period.span);
  });
  const [times, horizons] = [shown.map(({ elapsedMs }) => elapsedMs), shown.map(({ horizon }) => horizon)];
  const seconds = shown.flatMap(({ horizonS }) => horizonS ?? []);
  showChart("time", times, `${budget} ms`, budgets);
  if (seconds.length > 0) showChart("horizon", seconds, " s");
  else showChart("horizon", horizons, horizons.at(-1) === 1 ? " step" : " steps");
  showChart("throughput", rates.slice(SETTLING).slice(-SHOWN), ` goals/${period.name}`);
}

/**
 * @param {string} name
 * @param {number[]} values
 * @param {string} unit
 * @param {number[]} limits
 */
function showChart(name, values, unit, limits = []) {
  setText(part(`${name}-value`), values.length > 0 ? figure(values[values.length - 1]) + unit : "–");
  const canvas = byId(`${name}-chart`, HTMLCanvasElement);
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const context = freshContext(canvas, width, height);
  if (values.length < 2) return;
  const [most, gutter, head] = [Math.max(...values, ...limits) || 1, 36, 6];
  /** @param {number[]} series */
  const trace = (series) => {
    context.beginPath();
    series.forEach((value, index) => {
      const left = gutter + ((width - gutter) * index) / (series.length - 1);
      context.lineTo(left, head + (height - head - 1) * (1 - value / most));
    });
    context.stroke();
  };
  Object.assign(context, {
    strokeStyle: INK.chart,
    fillStyle: `${INK.chart}26`,
    lineWidth: 1.5,
    lineJoin: "round",
  });
  trace(values);
  context.lineTo(width, height);
  context.lineTo(gutter, height);
  context.fill();
  Object.assign(context, { strokeStyle: STATUSES[WAITING].colour, lineWidth: 1 });
  context.setLineDash([4, 3]);
  trace(limits);
  Object.assign(context, { font: `10px ${FONT}`, fillStyle: INK.faint, textAlign: "right" });
  context.fillText(figure(most), gutter - 5, head + 4, gutter - 5);
  context.fillText("0", gutter - 5, height - 1);
}
