// The live view: which fleet is shown, and what the page says when there is none to show.

import { Refusal, hasToken, listFleets, setToken } from "./api.js";
import { offerControls } from "./demo.js";
import { byId, part, setText } from "./dom.js";
import { Feed } from "./feed.js";
import { view } from "./view.js";

const POLL_MS = 2000;
const [chooser, signIn] = [byId("fleets", HTMLSelectElement), byId("sign-in", HTMLFormElement)];

/** @type {Feed | null} */
let feed = null;
let isPolling = false;

/**
 * A notice with a title covers the stage, so that an old picture is never taken for a live one.
 * @param {"live" | "waiting" | "down"} state
 * @param {string} label
 */
function announce(state, label, title = "", text = "") {
  part("connection").dataset.state = state;
  setText(part("connection"), label);
  setText(part("notice-title"), title);
  setText(part("notice-text"), text);
  part("notice").hidden = !title;
}

/** @param {string | null} fleet */
function choose(fleet) {
  feed?.stop();
  feed = fleet === null ? null : new Feed(fleet);
  document.title = fleet === null ? "accbs" : `${fleet} · accbs`;
  view.open(null);
}

/** @param {string[]} fleets */
function list(fleets) {
  const listed = [...chooser.options].map((option) => option.value);
  if (JSON.stringify(listed) !== JSON.stringify(fleets)) {
    chooser.replaceChildren(...fleets.map((id) => new Option(id, id)));
  }
  chooser.hidden = fleets.length === 0;
  if (chooser.value !== feed?.fleet) chooser.value = feed?.fleet ?? "";
}

/** @param {unknown} error */
function fail(error) {
  // The next poll starts it afresh, and its first frame lifts the notice.
  feed?.stop();
  if (error instanceof Refusal && error.status === 401) {
    const text = hasToken()
      ? "The server does not accept that token."
      : "Enter a token that may read a fleet.";
    setToken(null);
    choose(null);
    list([]);
    announce("waiting", "Signed out", "This server needs a token", text);
    [signIn.hidden, part("sign-out").hidden] = [false, true];
    part("token").focus();
  } else if (error instanceof Refusal) {
    announce("down", "Refused", "The server refused", error.message);
  } else {
    announce("down", "Offline", "Connection lost", "The picture is out of date. Trying again…");
  }
}

function stream() {
  const ended = (/** @type {string} */ reason) => {
    if (reason === "lost") fail(reason);
    if (reason !== "ended") return;
    announce("waiting", "Reconnecting");
    setTimeout(poll, POLL_MS / 8);
  };
  feed?.run(() => announce("live", "Live")).then(ended, fail);
}

async function poll() {
  if (isPolling || document.hidden || !signIn.hidden) return;
  isPolling = true;
  try {
    const { fleets, demoFleet } = await listFleets();
    const fleet =
      new URLSearchParams(location.hash.slice(1)).get("fleet") ?? feed?.fleet ?? fleets[0] ?? null;
    if (fleet !== (feed?.fleet ?? null)) choose(fleet);
    list(fleets);
    offerControls(fleet !== null && fleet === demoFleet, fail);
    part("sign-out").hidden = !hasToken();
    if (fleet === null) {
      const text = hasToken()
        ? "There is none that this token may read."
        : "A fleet shows here as soon as a client creates it. To see one now, run “accbs demo”.";
      announce("waiting", "Connected", "No fleets yet", text);
    } else if (!fleets.includes(fleet)) {
      const title = view.scene ? `Fleet “${fleet}” is gone` : `There is no fleet “${fleet}”`;
      const others = fleets.length > 0 ? " Choose another above." : "";
      announce("waiting", "Connected", title, `It will show here if it is created.${others}`);
    } else if (!feed?.isRunning && !document.hidden) {
      stream();
    }
  } catch (error) {
    fail(error);
  } finally {
    isPolling = false;
  }
}

chooser.onchange = () => {
  choose(chooser.value);
  location.hash = String(new URLSearchParams({ fleet: chooser.value }));
};
signIn.onsubmit = (/** @type {Event} */ event) => {
  event.preventDefault();
  setToken(byId("token", HTMLInputElement).value.trim());
  signIn.reset();
  signIn.hidden = true;
  poll();
};
part("sign-out").onclick = () => {
  setToken(null);
  location.reload();
};
view.onSelect = () => feed?.isRunning && stream();
window.onhashchange = poll;
// A hidden tab gives its stream back.
document.onvisibilitychange = () => (document.hidden ? feed?.stop() : poll());
setInterval(poll, POLL_MS);
poll();
