import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { MARKUP, accbs, launch, open, scratch, search, shows } from "./harness.js";

/** @import {Scene} from "../../src/viewer/web/types.js" */

const browser = await launch();
after(() => browser.close());

const GRID = { grid: { rows: ["........", ".@@..@@.", "........", ".@@..@@.", "........"] } };

/**
 * Runs 30 steps on a layout, and opens their replay.
 * @param {object} layout
 * @param {string[]} flags
 */
async function replay(layout, ...flags) {
  const [map, html] = ["floor.json", "run.html"].map((name) => join(scratch, name));
  writeFileSync(map, JSON.stringify(layout));
  const run = ["--lifelong", "--steps", "30", "--work-budget", "2000", "--json", "--html", html];
  const summary = JSON.parse(await accbs("sim", "--map", map, ...run, ...flags));
  const tab = await open(browser, pathToFileURL(html).href);
  /**
   * Moves the slider, and gives what is drawn then.
   * @param {number} step
   */
  const seek = async (step) => {
    await tab.page.fill("#time", String(Math.round(10 * step)));
    await tab.page.evaluate(() => new Promise(requestAnimationFrame));
    return tab.view.evaluate(({ scene }) => {
      const { ids, poses, frame } = /** @type {Scene} */ (scene);
      return {
        ids,
        goals: frame.goalsReached,
        headings: Array.from(poses.heading),
        points: ids.map((_, at) => [poses.x[at] - 0.5, poses.y[at] - 0.5]),
      };
    });
  };
  const finish = async () => {
    assert.deepEqual(tab.errors, []);
    assert.deepEqual(
      tab.requests.filter((url) => !url.startsWith("data:")),
      [pathToFileURL(html).href],
    );
    await tab.page.close();
  };
  return { page: tab.page, summary, seek, finish };
}

test("a replay plays, and its slider shows the positions of --paths", async () => {
  const paths = join(scratch, "paths.txt");
  const { page, summary, seek, finish } = await replay(GRID, "--agents", "8", "--paths", paths);
  const lines = readFileSync(paths, "utf8").split("\n");
  for (const step of [30, 0, 17]) {
    const { points } = await seek(step);
    assert.equal(`${step}:${points.map((point) => `(${point})`)}`, lines[step]);
  }
  await page.selectOption("#speed", "60");
  await page.click("#play");
  await shows(page, "#step", "step 30 of 30");
  await shows(page, "#totals", `${summary.goals_reached} goals reached`);
  await finish();
});

test("a physical robot is drawn where it is, and faces the way that it drives", async () => {
  const types = join(scratch, "types.json");
  writeFileSync(types, JSON.stringify({ radius: 0.4, max_speed: 1, acceleration: 1, turn_rate: 1 }));
  const { seek, finish } = await replay(GRID, "--agents", "1", "--cell-size", "2", "--vehicle-types", types);
  let [before, driven] = [await seek(0), 0];
  for (let step = 0.5; step <= 30; step += 0.5) {
    const now = await seek(step);
    const [[x, y], [lastX, lastY], heading] = [now.points[0], before.points[0], now.headings[0]];
    const far = Math.hypot(x - lastX, y - lastY);
    assert.equal(GRID.grid.rows[Math.round(y)][Math.round(x)], ".");
    assert.ok(far < 0.26, `it drove ${far} cells in half a second`);
    if (far > 0.2) assert.ok((x - lastX) * Math.cos(heading) + (y - lastY) * Math.sin(heading) > 0.19);
    [before, driven] = [now, driven + far];
  }
  assert.ok(driven > 5, `it drove ${driven} cells`);
  await finish();
});

test("a turning robot is drawn as its actions in --league-output turn it", async () => {
  const output = join(scratch, "league.json");
  const flags = ["--agents", "5", "--turning", "--delay-probability", "0.2", "--league-output", output];
  const { page, seek, finish } = await replay(GRID, ...flags);
  /** @type {string[]} */
  const actions = JSON.parse(readFileSync(output, "utf8")).actualPaths[0].split(",");
  assert.ok(actions.includes("R") || actions.includes("C"), String(actions));
  await search(page, "0");
  let clockwise = 0;
  for (const [step, action] of actions.entries()) {
    const [drawn] = (await seek(step)).headings;
    assert.ok(Math.cos(drawn - (Math.PI / 2) * clockwise) > 0.999, `step ${step}: ${drawn}`);
    await shows(page, "#agent-at", `facing ${["east", "south", "west", "north"][clockwise & 3]}`);
    if (action !== "W") await shows(page, "#agent-status", "Moving");
    clockwise += { R: 1, C: -1 }[action] ?? 0;
  }
  await finish();
});

test("agents come and go", async () => {
  const churn = ["--arrival-probability", "0.4", "--departure-probability", "0.2"];
  const { summary, seek, finish } = await replay(GRID, "--agents", "4", ...churn);
  assert.ok(summary.arrivals > 0 && summary.departures > 0);
  assert.equal((await seek(30)).ids.length, 4 + summary.arrivals - summary.departures);
  assert.deepEqual((await seek(0)).ids, ["0", "1", "2", "3"]);
  await finish();
});

test("asynchronous agents drive at their own speeds, and never touch", async () => {
  const { seek, finish } = await replay(GRID, "--agents", "6", "--asynchronous", "free-running");
  const fractions = new Set();
  for (let step = 0.3; step < 30; step += 1.9) {
    const { points } = await seek(step);
    points.forEach(([x, y], agent) => {
      fractions.add((x + y) % 1);
      assert.ok(points.slice(0, agent).every((other) => Math.hypot(other[0] - x, other[1] - y) > 0.99));
    });
  }
  assert.ok(fractions.size > 20);
  await finish();
});

test("names made of HTML stay text", async () => {
  const [dock, bay] = [`d${MARKUP}`, `b${MARKUP}`];
  const vertices = [
    { name: dock, level: MARKUP },
    { name: bay, x: 3, level: MARKUP },
  ];
  const layout = { graph: { vertices, edges: [{ source: dock, target: bay, two_way: true }] } };
  const { page, seek, finish } = await replay(layout, "--agents", "1");
  await seek(4);
  await search(page, "0");
  const places = await Promise.all(["#agent-at", "#agent-goal"].map((part) => page.textContent(part)));
  assert.deepEqual(places.sort(), [bay, dock]);
  assert.equal(await page.locator("img").count(), 0);
  assert.equal(await page.title(), "floor.json · accbs replay");
  await finish();
});

test("an agent follows a curved lane", async () => {
  const vertices = [{ name: "a" }, { name: "b", x: 8 }];
  const edges = [{ source: "a", target: "b", two_way: true, via: [{ x: 4, y: 4 }] }];
  const { seek, finish } = await replay(
    { graph: { vertices, edges } },
    "--agents",
    "1",
    "--asynchronous",
    "free-running",
  );
  const heights = [];
  for (let step = 0; step < 6; step += 0.1) heights.push((await seek(step)).points[0][1]);
  // The lane is 2 units long, so its bend is 1 above its ends.
  const rise = Math.max(...heights) - Math.min(...heights);
  assert.ok(rise > 0.8 && rise < 1.01, String(heights));
  await finish();
});
