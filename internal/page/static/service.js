// @ts-check
// Shows one service: its heading, its picture, and a table of its ACs and PWs.

import { count, html, scaled } from "./dom.js";
import { notable, picture } from "./picture.js";

/** @typedef {import("./types.js").Bridge} Bridge */
/** @typedef {import("./types.js").Circuit} Circuit */
/** @typedef {import("./types.js").Rate} Rate */
/** @typedef {import("./types.js").ServiceView} ServiceView */

const mostTableRows = 300; // of one PE

/**
 * Gives each circuit its rates since the reading before, unless its counters began again.
 * @type {(now: ServiceView, before: ServiceView) => void}
 */
export function measure(now, before) {
  for (const b of now.bridges) {
    const was = before.bridges.find((other) => other.pe === b.pe);
    if (!was || b.time <= was.time) continue;
    /** @type {(c: Circuit) => string} */
    const key = (c) => JSON.stringify([c.point, c.id]);
    const earlier = new Map(was.circuits.map((c) => [key(c), c.counters]));
    for (const c of b.circuits) {
      const old = earlier.get(key(c));
      if (!old) continue;
      for (const way of /** @type {const} */ (["in", "out"])) {
        const packets = c.counters[`${way}-pkts`] - old[`${way}-pkts`];
        const octets = c.counters[`${way}-octets`] - old[`${way}-octets`];
        const seconds = (b.time - was.time) / 1000;
        if (packets >= 0 && octets >= 0) c[way] = { packets: packets / seconds, bits: (8 * octets) / seconds };
      }
    }
  }
}

/** @type {(state: string) => Element} */
const badge = (state) => html("span", { class: `badge ${state}` }, state);

/** @type {(rate: Rate | undefined) => Element} */
const rateCell = (rate) => html("td", { class: rate?.packets ? "rate" : "rate idle" },
  rate ? scaled(rate.bits, "b/s") : "…", rate && html("small", {}, scaled(rate.packets, "pps")));

/** @type {(b: Bridge, c: Circuit, several: boolean) => Element} */
function row(b, c, several) {
  return html("tr", { class: c.found ? "found" : "" },
    several && html("td", {}, b.pe),
    html("th", { scope: "row" }, html("small", {}, c.kind === "AC" ? "AC" : `${c.kind} PW to`), " ", c.to),
    html("td", {}, badge(c.state)),
    rateCell(c.in), rateCell(c.out),
    html("td", { class: "why" },
      c.detail || c.reason ? html("span", { class: c.reason ? c.state : "degraded" }, c.detail ?? c.reason) : html("small", {}, c.facts),
      c.advice && html("p", {}, c.advice)));
}

/** @type {(view: ServiceView) => import("./dom.js").Child[]} */
export function describe({ name, bridges }) {
  if (bridges.length === 0) return [html("h1", {}, name), html("p", { class: "empty" }, "No PE that answers has this service.")];
  const circuits = bridges.flatMap((b) => b.circuits);
  const troubled = [...bridges, ...circuits].some((x) => x.state === "down");
  const state = bridges.every((b) => b.state === "down") ? "down" : troubled ? "degraded" : "up";
  /** @type {(some: Circuit[], what: string) => string} */
  const tally = (some, what) => `${some.filter((c) => c.state === "up").length} of ${count(some.length, what)} up`;
  const several = bridges.length > 1;
  const facts = [
    bridges[0].kind, `MTU ${[...new Set(bridges.map((b) => b.mtu))].join(" and ")}`,
    tally(circuits.filter((c) => c.kind === "AC"), "AC"), tally(circuits.filter((c) => c.kind !== "AC"), several ? "PW end" : "PW"),
  ];
  const rows = bridges.flatMap((b) => notable(b.circuits, mostTableRows).map((c) => ({ b, c })));
  rows.sort((x, y) => Number(y.c.state === "down") - Number(x.c.state === "down"));
  const columns = [...(several ? ["PE"] : []), "Circuit", "State", "In", "Out", "Detail"];
  return [
    html("div", { class: "heading" },
      html("h1", {}, name), badge(state),
      html("p", { class: "description" }, bridges.find((b) => b.description)?.description),
      html("ul", { class: "facts" }, ...facts.map((fact) => html("li", {}, fact)))),
    ...bridges.flatMap((b) => (b.alarms ?? []).map((alarm) => html("p", { class: "alarm" }, `${b.pe}: ${alarm}`))),
    html("figure", {}, picture(bridges)),
    html("table", {},
      html("thead", {}, html("tr", {}, ...columns.map((title) => html("th", { scope: "col", class: title }, title)))),
      html("tbody", {}, ...rows.map(({ b, c }) => row(b, c, several)))),
    rows.length < circuits.length && html("p", { class: "empty" }, `${circuits.length - rows.length} more are in p4vpls show services.`),
  ];
}
