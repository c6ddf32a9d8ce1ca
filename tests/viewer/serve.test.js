import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, test } from "node:test";
import { MARKUP, accbs, launch, open, search, serve, shows, until } from "./harness.js";

/** @import {Scene} from "../../src/viewer/web/types.js" */

const browser = await launch();
after(() => browser.close());

/**
 * @param {string} server
 * @param {string} method
 * @param {object} request
 * @param {string[]} flags
 */
function call(server, method, request, ...flags) {
  const target = [server, `accbs.v1.FleetService/${method}`];
  execFileSync("grpcurl", ["-plaintext", ...flags, "-d", JSON.stringify(request), ...target]);
}

test("a robot between two vertices is drawn on its lane, and one without a heading as its disc", async (context) => {
  const server = await serve();
  context.after(() => server.stop());
  const vertices = [{ name: "a" }, { name: "b", y: 6 }, { name: "c", x: 6 }];
  const edges = ["b", "c"].map((target) => ({ source: "a", target, twoWay: true }));
  const outline = [{ x: 1.5 }, { x: -0.5, y: 0.5 }, { x: -0.5, y: -0.5 }];
  call(server.grpc, "CreateFleet", {
    fleetId: "yard",
    layout: { graph: { vertices, edges } },
    vehicleTypes: [{ name: MARKUP, outline, maxSpeed: 1, acceleration: 1, turnRate: 1 }],
    agents: ["a", "c"].map((name) => ({ id: `from-${name}`, position: { name }, vehicleType: MARKUP })),
  });
  const rest = { agentId: "from-a", position: { name: "a" }, towards: { name: "b" }, heading: Math.PI / 2 };
  call(server.grpc, "Step", { fleetId: "yard", states: [rest] });
  const { page, view, errors } = await open(browser, server.url);
  context.after(() => page.close());
  await shows(page, "#connection", "Live");
  await search(page, "from-a");
  await shows(page, "#agent-at", "between a and b");
  assert.equal(await page.textContent("#agent-type"), MARKUP);
  const drawn = await until("it is on its lane", () =>
    view.evaluate(({ scene }) => {
      const { floor, poses } = /** @type {Scene} */ (scene);
      const metres = [floor.y[0] - poses.y[0], floor.bodies[0].reach].map((units) => units / floor.metre);
      return poses.isAstride[0] ? [...metres, ...poses.heading].map((value) => value.toFixed(2)) : null;
    }),
  );
  assert.deepEqual(drawn, ["3.00", "1.50", "-1.57", "NaN"]);
  assert.deepEqual(errors, []);
});

test("an agent of a turning fleet is drawn as it last reported", async (context) => {
  const server = await serve();
  context.after(() => server.stop());
  const position = { cell: { x: 0, y: 0 } };
  const agents = [{ id: "robot", position, heading: Math.PI }];
  const layout = { grid: { rows: ["..", ".."] } };
  call(server.grpc, "CreateFleet", { fleetId: "shelves", layout, agents, settings: { turning: true } });
  const { page, view, errors } = await open(browser, server.url);
  context.after(() => page.close());
  await shows(page, "#connection", "Live");
  await search(page, "robot");
  await shows(page, "#agent-at", "facing west");
  const states = [{ agentId: "robot", position, heading: -Math.PI / 2 }];
  call(server.grpc, "Step", { fleetId: "shelves", states });
  await shows(page, "#agent-at", "facing south");
  await until("it points down the page", () =>
    view.evaluate(({ scene }) => Math.sin(scene?.poses.heading[0] ?? 0) > 0.999),
  );
  assert.deepEqual(errors, []);
});

test("a fault shows with its cause as text, and a type that joins is drawn", async (context) => {
  const server = await serve();
  context.after(() => server.stop());
  const fleetId = "hall";
  call(server.grpc, "CreateFleet", { fleetId, layout: { grid: { rows: ["...."] }, cellSize: 1 } });
  const { page, errors } = await open(browser, server.url);
  context.after(() => page.close());
  await shows(page, "#connection", "Live");
  assert.ok(await page.isHidden("#faults"));
  const vehicleTypes = [{ name: "disc", radius: 0.3, maxSpeed: 1, acceleration: 1, turnRate: 1 }];
  call(server.grpc, "AddVehicleTypes", { fleetId, vehicleTypes });
  const addAgent = { id: MARKUP, position: { cell: { x: 0, y: 0 } }, vehicleType: "disc" };
  const setFaults = { agentId: MARKUP, faults: [{ cause: "FAULT_CAUSE_EMERGENCY_STOP", detail: MARKUP }] };
  call(server.grpc, "ApplyEvents", { fleetId, events: [{ addAgent }, { setFaults }] });
  await shows(page, "#fault-list", `${MARKUP}emergency stop`);
  await page.click("#fault-list button");
  await shows(page, "#agent-faults", `emergency stop: ${MARKUP}`);
  assert.equal(await page.textContent("#agent-type"), "disc");
  assert.equal(await page.locator("img").count(), 0);
  call(server.grpc, "ApplyEvents", { fleetId, events: [{ setFaults: { agentId: MARKUP } }] });
  await until("the list goes", () => page.isHidden("#faults"));
  assert.deepEqual(errors, []);
});

test("ids made of HTML stay text, from an empty server to a deleted fleet", async (context) => {
  const server = await serve();
  context.after(() => server.stop());
  const { page, errors, requests } = await open(browser, server.url);
  await shows(page, "#notice", "No fleets yet");

  const [fleetId, first, second, dock, bay] = ["f", "1", "2", "d", "b"].map((tag) => tag + MARKUP);
  const graph = {
    vertices: [{ name: dock }, { name: bay, x: 2 }, { name: "exit", x: 4 }],
    edges: [
      { source: dock, target: bay },
      { source: bay, target: "exit" },
    ],
  };
  const agents = [
    { id: first, position: { name: dock }, goal: { name: "exit" } },
    { id: second, position: { name: bay }, goal: { name: "exit" } },
  ];
  call(server.grpc, "CreateFleet", {
    fleetId,
    layout: { graph },
    agents,
    settings: { defaultBudget: "10s" },
  });
  await shows(page, "#connection", "Live");
  await search(page, first);
  await shows(page, "#agent-detail", "On its way");
  call(server.grpc, "Step", { fleetId });
  await shows(page, "#agent-waits", second);
  const texts = ["#fleets", "#agent-id", "#agent-at", "#agent-waits"].map((part) => page.textContent(part));
  assert.deepEqual(await Promise.all(texts), [fleetId, first, dock, second]);
  await page.click("#agent-waits button");
  await shows(page, "#agent-id", second);
  await page.fill("#search", "img");
  assert.deepEqual(await page.locator("#matches span").allTextContents(), [first, second, dock, bay]);

  // This is no demo: a click on the selected agent changes nothing.
  await page.click("#agents");
  await shows(page, "#tip", second);
  assert.ok(await page.isHidden("#break"));
  assert.ok(!requests.some((url) => url.includes("api/demo")));

  await accbs("fleet", "delete", fleetId, "--server", server.grpc);
  await shows(page, "#notice", `Fleet “${fleetId}” is gone`);
  assert.equal(await page.locator("img").count(), 0);
  assert.equal(await page.title(), `${fleetId} · accbs`);
  assert.deepEqual(errors, []);
  await page.close();
});
