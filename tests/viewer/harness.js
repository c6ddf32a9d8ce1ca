// Starts the binary in `ACCBS`, and the Chromium in `CHROMIUM` or on the PATH.

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { chromium } from "playwright-core";

/** @import {Browser, Page} from "playwright-core" */
/** @typedef {typeof import("../../src/viewer/web/view.js").view} View */

const ACCBS = process.env.ACCBS ?? join(import.meta.dirname, "../../target/debug/accbs");
/** Generous, since the machine may be busy. */
const PATIENCE_MS = 60_000;

export const scratch = mkdtempSync(join(tmpdir(), "accbs-viewer-"));
process.on("exit", () => rmSync(scratch, { recursive: true }));

/** It would load an image and run a script, if it were ever read as HTML. */
export const MARKUP = `</script><!--<img src=x onerror="document.title='ran'">`;

export function launch() {
  const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic"] });
}

/**
 * Runs a command to its end, and gives what it printed.
 * @param {string[]} args
 */
export const accbs = async (...args) => (await promisify(execFile)(ACCBS, args)).stdout;

/**
 * Starts `serve` or `demo`, and waits until it has named its addresses.
 * @param {string[]} args
 */
export async function start(...args) {
  const child = spawn(ACCBS, args, { env: { HOME: scratch } });
  const exited = once(child, "exit");
  let output = "";
  /** @type {string[]} */
  const [grpc, address] = await new Promise((resolve, reject) => {
    exited.then(() => reject(new Error(`accbs ${args.join(" ")} has ended: ${output}`)), reject);
    const read = (/** @type {Buffer} */ chunk) => {
      output += chunk;
      const patterns = [/(?:gRPC at |"address":")([\d.]+:\d+)/, /(?:http:\/\/|"view_address":")([\d.]+:\d+)/];
      const found = patterns.flatMap((pattern) => pattern.exec(output)?.[1] ?? []);
      if (found.length === patterns.length) resolve(found);
    };
    for (const stream of [child.stdout, child.stderr]) stream.on("data", read);
  });
  /** Gives the exit code. */
  const stop = async (/** @type {NodeJS.Signals} */ signal = "SIGINT") => {
    child.kill(signal);
    return (await exited)[0];
  };
  return { grpc, address, url: `http://${address}/`, stop, signal: child.kill.bind(child) };
}

/** @param {string[]} flags */
export function serve(...flags) {
  const ports = ["--listen", "127.0.0.1:0", "--view-listen", "127.0.0.1:0", "--metrics-listen", "off"];
  return start("serve", "--in-memory", "--log-format", "json", ...ports, ...flags);
}

/**
 * Opens a page, with all that it requests and all the errors of its console.
 * @param {Browser} browser
 * @param {string} url
 * @param {import("playwright-core").BrowserContextOptions} options
 */
export async function open(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 }, ...options });
  const [errors, requests] = /** @type {string[][]} */ ([[], []]);
  page.setDefaultTimeout(PATIENCE_MS);
  page.on(
    "console",
    (message) => ["error", "warning"].includes(message.type()) && errors.push(message.text()),
  );
  page.on("pageerror", (error) => errors.push(String(error)));
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(url);
  const module = url.startsWith("file:") ? "accbs/view.js" : "/view.js";
  const load = async (/** @type {string} */ module) => /** @type {View} */ ((await import(module)).view);
  const view = await page.evaluateHandle(load, module);
  return { page, view, errors, requests };
}

/**
 * Polls until `look` gives something, and returns that.
 * @template T
 * @param {string} what
 * @param {() => Promise<T>} look
 */
export async function until(what, look) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline;) {
    const found = await look();
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, 40));
  }
  throw new Error(`gave up waiting until ${what}`);
}

/**
 * @param {Page} page
 * @param {string} selector
 * @param {string} text
 */
export const shows = (page, selector, text) => page.locator(selector, { hasText: text }).waitFor();

/**
 * Types into the search box, and takes the first match.
 * @param {Page} page
 * @param {string} query
 */
export async function search(page, query) {
  await page.keyboard.press("/");
  await page.keyboard.insertText(query);
  await page.keyboard.press("Enter");
}

/**
 * A real click on the floor.
 * @param {Page} page
 * @param {number[]} point In pixels of the stage.
 */
export async function clickAt(page, [left, top]) {
  const box = await page.locator("#stage").boundingBox();
  await page.mouse.click((box?.x ?? 0) + left, (box?.y ?? 0) + top);
}
