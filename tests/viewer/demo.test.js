import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { after, test } from "node:test";
import { MARKUP, accbs, clickAt, launch, open, scratch, search, shows, start, until } from "./harness.js";

/** @import {TestContext} from "node:test" */
/** @import {Frame, Scene} from "../../src/viewer/web/types.js" */

const browser = await launch();
after(() => browser.close());

/** @param {TestContext} context */
async function startDemo(context, address = "127.0.0.1:0", flags = ["--points"]) {
  const demo = await start("demo", ...flags, "--pace", "120ms", "--view-listen", address);
  context.after(() => demo.stop("SIGKILL"));
  return demo;
}

/**
 * @param {TestContext} context
 * @param {string[]} [flags]
 */
async function openDemo(context, flags) {
  const demo = await startDemo(context, undefined, flags);
  const tab = await open(browser, demo.url);
  const { page, view } = tab;
  context.after(() => page.close());
  await shows(page, "#connection", "Live");
  const frame = () => view.evaluate((view) => /** @type {Scene} */ (view.scene).frame);
  return {
    ...tab,
    demo,
    frame,
    /**
     * The next frames of so many ticks.
     * @param {number} ticks
     */
    async record(ticks) {
      const frames = [await frame()];
      await until(
        "the ticks pass",
        async () => frames[frames.push(await frame()) - 1].tick >= frames[0].tick + ticks,
      );
      return frames;
    },
    /**
     * Halts the demo for as long as `act` takes, so that a click cannot miss.
     * @template T
     * @param {(frame: Frame) => Promise<T>} act
     */
    async halted(act) {
      demo.signal("SIGSTOP");
      await until("the robots stand", () => view.evaluate((view) => !view.stage.animate(performance.now())));
      return act(await frame()).finally(() => demo.signal("SIGCONT"));
    },
    /** @param {number} vertex */
    async click(vertex) {
      const point = await view.evaluate(({ scene, stage: { camera } }, vertex) => {
        const { x, y } = /** @type {Scene} */ (scene).floor;
        return [camera.left(x[vertex]), camera.top(y[vertex])];
      }, vertex);
      await clickAt(page, point);
    },
  };
}

test("robots glide, a click selects one, and a second click breaks it", async (context) => {
  const { page, view, errors, requests, demo, frame, record, halted, click } = await openDemo(context);
  const picture = () => page.evaluate(() => document.querySelectorAll("canvas")[1].toDataURL());
  const before = await picture();
  const starts = Array.from((await frame()).at);
  await until("most robots have moved", async () => {
    const { at } = await frame();
    return starts.filter((start, agent) => at[agent] !== start).length >= 20;
  });
  assert.notEqual(await picture(), before);
  await until("a robot is between cells", () =>
    view.evaluate(({ scene }) => scene?.poses.x.some((x) => x % 1 !== 0.5)),
  );

  await halted(({ at }) => click(at[7]));
  assert.equal(await page.textContent("#agent-id"), "7");
  await until("its path ends on its goal", async () => {
    const { followed, goal } = await frame();
    return followed?.id === "7" && followed.path.at(-1) === goal[7];
  });

  await halted(({ at }) => click(at[7]));
  await shows(page, "#agent-status", "Held");
  const broken = await record(8);
  assert.equal(new Set(broken.map(({ at }) => at[7])).size, 1);
  await page.getByRole("button", { name: "Repair robot" }).click();
  await until("it drives on", async () => (await frame()).at[7] !== broken[0].at[7]);

  assert.deepEqual(errors, []);
  assert.deepEqual(
    requests.filter((url) => !url.startsWith(demo.url)),
    [],
  );
});

test("by default the robots have bodies, which face along the aisles and turn", async (context) => {
  const { page, view, errors, frame, halted, click } = await openDemo(context, ["--agents", "8"]);
  const look = () =>
    view.evaluate(({ scene }) => {
      const { floor, poses } = /** @type {Scene} */ (scene);
      const quarters = Array.from(poses.heading, (heading) => heading / (Math.PI / 2));
      return { reach: floor.bodies[0].reach, vehicles: Array.from(poses.vehicle), quarters };
    });
  const { reach, vehicles, quarters } = await halted(look);
  assert.equal(reach.toFixed(3), (0.45 / 1.2).toFixed(3));
  assert.deepEqual(vehicles, [0, 1, 0, 1, 0, 1, 0, 1]);
  const isSquare = (/** @type {number} */ quarter) => Math.abs(quarter - Math.round(quarter)) < 0.01;
  assert.ok(quarters.every(isSquare), String(quarters));
  await until("one is seen to turn", async () => !(await look()).quarters.every(isSquare));

  await halted(({ at }) => click(at[7]));
  await shows(page, "#agent-type", "tug");
  await page.getByRole("button", { name: "Break robot" }).click();
  await shows(page, "#agent-status", "Held");
  await page.getByRole("button", { name: "Repair robot" }).click();
  await until("goals are reached", async () => (await frame()).goalsReached >= 4);
  assert.deepEqual(errors, []);
});

test("closing a cell on a robot's path reroutes it, and keeps everyone out", async (context) => {
  const { page, view, errors, frame, record, halted, click } = await openDemo(context);
  await view.evaluate((view) => view.select("3"));
  const { cell, goal } = await until("its path has a free cell far ahead", async () => {
    await record(1);
    return halted(async ({ followed, at, to, goal }) => {
      const taken = [at, to, goal].flatMap((column) => Array.from(column));
      const cell = followed?.path.slice(10, -2).find((vertex) => !taken.includes(vertex));
      if (cell === undefined) return null;
      await click(cell);
      return { cell, goal: goal[3] };
    });
  });
  await until("the cell is closed and empty", async () => {
    const { closedVertices, at } = await frame();
    return (
      closedVertices.some(({ vertex, pending }) => vertex === cell && !pending) &&
      !Array.from(at).includes(cell)
    );
  });
  const frames = await record(20);
  await until("it reaches its goal", async () => frames[frames.push(await frame()) - 1].goal[3] !== goal);
  assert.ok(
    frames.some(({ followed }) => followed?.path.at(-1) === goal),
    "it has another path to its goal",
  );
  assert.ok(
    frames.every(({ at, followed }) => !Array.from(at).includes(cell) && !followed?.path.includes(cell)),
  );

  // The keyboard reopens it.
  const label = await view.evaluate(({ scene }, cell) => scene?.floor.label(cell) ?? "", cell);
  await search(page, label);
  await halted(() => page.keyboard.press("Enter"));
  await until("the cell is open", async () => (await frame()).closedVertices.length === 0);
  assert.deepEqual(errors, []);
});

test("the page recovers after a restart, and Ctrl-C leaves nothing behind", async (context) => {
  const { page, errors, demo, record } = await openDemo(context);
  await search(page, "12");
  assert.deepEqual(errors, []);
  await demo.stop("SIGKILL");
  await shows(page, "#notice", "Connection lost");

  const second = await startDemo(context, demo.address);
  await shows(page, "#connection", "Live");
  assert.ok(await page.isHidden("#notice"));
  const frames = await record(3);
  assert.notDeepEqual(frames[0].at, frames.at(-1)?.at);
  assert.equal(frames.at(-1)?.followed?.id, "12");
  // The browser itself logs each request that finds no server.
  assert.deepEqual(
    errors.filter((error) => !/^Failed to load resource: net::ERR_/.test(error)),
    [],
  );

  assert.equal(await second.stop("SIGINT"), 0);
  assert.deepEqual(readdirSync(scratch), []);
});

test("two demos run side by side", async (context) => {
  const demos = [await startDemo(context, "auto"), await startDemo(context, "auto")];
  assert.notEqual(demos[0].address, demos[1].address);
  for (const { url } of demos) {
    assert.deepEqual(await (await fetch(`${url}api/fleets`)).json(), { fleets: ["demo"], demoFleet: "demo" });
  }
});

test("the demo refuses what it cannot do, and names the cause", async (context) => {
  const { address } = await startDemo(context);
  await assert.rejects(accbs("demo", "--view-listen", address), new RegExp(`cannot listen on ${address}`));
  await assert.rejects(accbs("demo", "--view-listen", "0.0.0.0:0"), /an address on loopback/);
  await assert.rejects(accbs("demo", "--agents", "10001"), /not in 1\.\.=10000/);
});

test("any series of clicks leaves the demo running", async (context) => {
  await clickEverything(await openDemo(context));
  await clickEverything(await openDemo(context, ["--agents", "10"]));
});

/** @param {Awaited<ReturnType<typeof openDemo>>} tab */
async function clickEverything({ demo, record, errors }) {
  // More than there are of each.
  const [cells, robots] = [400, 35].map((count) => [...Array(count).keys()]);
  const clicks = [
    ...cells.map((cell) => ({ close: cell })),
    ...[...robots, ...robots, MARKUP].map((robot) => ({ break: String(robot) })),
    ...cells.map((cell) => ({ reopen: cell })),
    ...[...robots, ...robots, MARKUP].map((robot) => ({ repair: String(robot) })),
  ];
  for (const click of clicks) {
    const request = {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(click),
    };
    await until("it takes the click", async () => (await fetch(`${demo.url}api/demo`, request)).ok);
  }
  const [{ goalsReached }] = await record(0);
  await until("the fleet is back at work", async () => (await record(1))[0].goalsReached > goalsReached + 5);
  assert.deepEqual(errors, []);
  await demo.stop();
}
