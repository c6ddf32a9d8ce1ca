// The search box: agents, vertices, stations, zones and cells.

import { byId, make, part } from "./dom.js";

/** @import {Scene} from "./types.js" */
/** @typedef {{kind: string, name: string, vertex?: number}} Match An agent has no vertex. */

const MOST_MATCHES = 8;

/**
 * Exact matches come first.
 * @param {Scene} scene
 * @param {string} query
 * @returns {Match[]}
 */
function find({ ids, floor }, query) {
  const [exact, partial] = /** @type {Match[][]} */ ([[], []]);
  /** @type {(kind: string, name: string, vertex?: number) => void} */
  const consider = (kind, name, vertex) => {
    const lower = name.toLowerCase();
    if (lower === query) exact.push({ kind, name, vertex });
    else if (partial.length < MOST_MATCHES && lower.includes(query)) partial.push({ kind, name, vertex });
  };
  ids.forEach((id) => consider("agent", id));
  floor.data.stations.forEach(({ name, vertices }) => consider("station", name, vertices[0]));
  floor.data.zones.forEach(({ name, vertices }) => consider("zone", name, vertices[0]));
  floor.data.graph?.names.forEach((name, vertex) => consider("vertex", name, vertex));
  const cell = floor.data.rows && /^\(?(\d+)[, ]+(\d+)\)?$/.exec(query);
  const vertex = cell ? floor.vertexAt(Number(cell[1]), Number(cell[2]), 0) : -1;
  if (vertex >= 0) exact.push({ kind: "cell", name: floor.label(vertex), vertex });
  return [...exact, ...partial].slice(0, MOST_MATCHES);
}

/**
 * @param {() => Scene | null} scene
 * @param {(match: Match) => void} visit
 */
export function listenToSearch(scene, visit) {
  const [input, list] = [byId("search", HTMLInputElement), part("matches")];
  /** @type {Match[]} */
  let matches = [];
  let active = 0;

  const close = () => {
    [list.hidden, input.ariaExpanded, matches] = [true, "false", []];
    input.removeAttribute("aria-activedescendant");
  };
  /** @param {Match} match */
  const choose = (match) => {
    input.value = "";
    close();
    part("agents").focus();
    visit(match);
  };
  const render = () => {
    const items = matches.map((match, index) => {
      const item = make("li");
      Object.assign(item, { id: `match-${index}`, role: "option", ariaSelected: String(index === active) });
      item.append(make("span", match.name), make("small", match.kind));
      item.onmousedown = (event) => {
        event.preventDefault();
        choose(match);
      };
      return item;
    });
    list.replaceChildren(...(items.length > 0 ? items : [make("li", "Nothing matches", "faint")]));
    [list.hidden, input.ariaExpanded] = [false, "true"];
    input.setAttribute("aria-activedescendant", `match-${active}`);
  };

  input.onblur = close;
  input.oninput = () => {
    const [query, now] = [input.value.trim().toLowerCase(), scene()];
    if (!query || !now) return close();
    [matches, active] = [find(now, query), 0];
    render();
  };
  input.onkeydown = (event) => {
    if (event.key === "Escape") part("agents").focus();
    if (matches.length === 0 || !["Enter", "ArrowDown", "ArrowUp"].includes(event.key)) return;
    event.preventDefault();
    if (event.key === "Enter") return choose(matches[active]);
    active = (active + (event.key === "ArrowDown" ? 1 : matches.length - 1)) % matches.length;
    render();
  };
}
