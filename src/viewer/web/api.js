// Calls to the server. The token travels in a header, and is kept for as long as the tab is open.

/** @import {Frame, LayoutData} from "./types.js" */
/** @typedef {{layout?: LayoutData, key?: string, ids?: string[], frame?: Frame, end?: true}} Message */

/** The server sends something every five seconds, so this much silence is a lost connection. */
const PATIENCE_MS = 15_000;
const TOKEN = "accbs-token";

/** The server answered, and said no. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

/** @param {string | null} token */
export function setToken(token) {
  if (token === null) sessionStorage.removeItem(TOKEN);
  else sessionStorage.setItem(TOKEN, token);
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function call(path, options = {}) {
  const headers = new Headers(options.headers);
  if (hasToken()) headers.set("Authorization", `Bearer ${sessionStorage.getItem(TOKEN)}`);
  const response = await fetch(`api/${path}`, {
    signal: AbortSignal.timeout(PATIENCE_MS),
    ...options,
    headers,
  });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response;
}

/** @returns {Promise<{fleets: string[], demoFleet: string | null}>} */
export const listFleets = async () => (await call("fleets")).json();

/** @param {Record<string, number | string>} action */
export async function act(action) {
  const headers = { "Content-Type": "application/json" };
  await call("demo", { method: "POST", headers, body: JSON.stringify(action) });
}

/**
 * The lines of a stream. Of the frames that arrive together, only the last is read.
 * @param {Record<string, string>} query
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<Message>}
 */
export async function* watch(query, signal) {
  const silence = new AbortController();
  let timer = setTimeout(() => silence.abort(), PATIENCE_MS);
  try {
    const options = { signal: AbortSignal.any([signal, silence.signal]) };
    const reader = (await call(`watch?${new URLSearchParams(query)}`, options)).body?.getReader();
    const decoder = new TextDecoder();
    let rest = "";
    for (let chunk; (chunk = (await reader?.read())?.value);) {
      clearTimeout(timer);
      timer = setTimeout(() => silence.abort(), PATIENCE_MS);
      const lines = decoder.decode(chunk, { stream: true }).split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? "";
      const isFrame = (/** @type {string} */ line) => line.startsWith('{"frame"');
      const last = lines.findLastIndex(isFrame);
      for (const [index, line] of lines.entries()) {
        if (line && (index === last || !isFrame(line))) yield JSON.parse(line);
      }
    }
  } finally {
    clearTimeout(timer);
  }
}
