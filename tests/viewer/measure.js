// Measures how responsive the view is on the demo: `node tests/viewer/measure.js AGENTS`.

import { loadavg } from "node:os";
import { launch, open, search, shows, start } from "./harness.js";

const SECONDS = 10;

const demo = await start(
  "demo",
  "--points",
  "--agents",
  process.argv[2] ?? "10000",
  "--view-listen",
  "127.0.0.1:0",
);
const browser = await launch();
try {
  const began = performance.now();
  const { page, view, errors } = await open(browser, demo.url, { viewport: { width: 1600, height: 900 } });
  await shows(page, "#connection", "Live");
  console.log(`first picture after ${Math.round(performance.now() - began)} ms`);
  while (!(await view.evaluate(({ scene }) => (scene?.frame.tick ?? 0) >= 10)))
    await page.waitForTimeout(500);

  await report("whole floor", page, () => page.waitForTimeout(100));
  await page.check("#show-heat");
  await report("dragging, with the heat map", page, () => drag(page));
  await search(page, "0");
  for (const percent of [70, 50, 36, 26]) {
    await page.keyboard.press("-");
    await report(`dragging, at ${percent}% of a close-up`, page, () => drag(page));
  }
  console.log(`load average ${loadavg()[0].toFixed(1)}, console errors ${errors.length}`);
} finally {
  await browser.close();
  await demo.stop();
}

/** @param {import("playwright-core").Page} page */
async function drag(page) {
  await page.mouse.move(600, 400);
  await page.mouse.down();
  await page.mouse.move(700, 450, { steps: 10 });
  await page.mouse.move(600, 400, { steps: 10 });
  await page.mouse.up();
}

/**
 * Prints the times between animation frames, while `act` is repeated.
 * @param {string} name
 * @param {import("playwright-core").Page} page
 * @param {() => Promise<void>} act
 */
async function report(name, page, act) {
  let isDone = false;
  const watching = page.evaluate(async (span) => {
    const times = [await new Promise(requestAnimationFrame)];
    while (times[times.length - 1] < times[0] + span) times.push(await new Promise(requestAnimationFrame));
    return times.slice(1).map((time, index) => time - times[index]);
  }, 1000 * SECONDS);
  watching.finally(() => (isDone = true));
  while (!isDone) await act();
  const gaps = (await watching).sort((a, b) => a - b);
  const [median, high] = [0.5, 0.99].map((share) => Math.round(gaps[Math.floor(share * gaps.length)]));
  console.log(`${name}: ${Math.round(gaps.length / SECONDS)} frames/s, median ${median} ms, p99 ${high} ms`);
}
