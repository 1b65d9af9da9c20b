// @ts-check
// Draws a service: one PE between its ACs and its peers, or several PEs in a ring.

import { count, scaled, svg } from "./dom.js";

/** @typedef {import("./types.js").Bridge} Bridge */
/** @typedef {import("./types.js").Circuit} Circuit */
/** @typedef {{x: number, y: number}} Point */
/** @typedef {{wires: Element[], boxes: Element[], height: number}} Drawing */

const width = 1000;
// A picture with more than these cannot be read. The table has the rest.
const mostRows = 12;
const mostRingACs = 3;

/** @type {(a: Point, b: Point, share: number) => Point} */
const between = (a, b, share) => ({ x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share });

/** @type {(text: string, most: number) => string} */
const clip = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);

/** @type {(c: Circuit) => boolean} */
const isAC = (c) => c.kind === "AC";

/**
 * Keeps at most `most` circuits, and first of all those that the reader looks for.
 * @type {(circuits: Circuit[], most: number) => Circuit[]}
 */
export function notable(circuits, most) {
  /** @type {(c: Circuit) => number} */
  const rank = (c) => (c.found ? 0 : c.state === "down" ? 1 : 2);
  const kept = new Set([...circuits].sort((a, b) => rank(a) - rank(b)).slice(0, most));
  return circuits.filter((c) => kept.has(c));
}

/** @type {(at: Point, kind: "pe" | "peer" | "ac", state: string, name: string, note?: string) => Element} */
function box(at, kind, state, name, note) {
  const [w, h, letters] = kind === "pe" ? [128, 58, 12] : [136, 34, 16];
  return svg("g", { class: `box ${kind} ${state}`, transform: `translate(${at.x} ${at.y})` },
    svg("title", {}, name),
    svg("rect", { x: -w / 2, y: -h / 2, width: w, height: h, rx: kind === "ac" ? h / 2 : 10 }),
    svg("text", { y: note ? -8 : 0 }, clip(name, letters)),
    note && svg("text", { class: "note", y: 13 }, note));
}

/** @type {(at: Point, b: Bridge) => Element} */
const bridgeBox = (at, b) => box(at, "pe", b.state, b.pe, count(b.macs, "MAC"));

/**
 * Adds a circuit's line, which starts at its PE, and a caption: the reason, or else the rate.
 * The way to a MAC is marked along the whole of it.
 * @type {(d: Drawing, c: Circuit, path: string, at: Point, rates: string, whole?: string) => void}
 */
function wire(d, c, path, at, rates, whole = path) {
  if (c.found) d.wires.unshift(svg("path", { class: "halo", d: whole }));
  const busy = c.state === "up" && Boolean(c.in?.packets || c.out?.packets);
  d.wires.push(svg("g", { class: `wire ${c.state} ${c.kind}` },
    svg("title", {}, `${c.kind} ${c.to}: ${c.detail ?? c.state}`),
    svg("path", { class: "line", d: path }),
    busy && Boolean(c.out?.packets) && svg("path", { class: "flow", d: path })));
  const caption = c.reason ?? (busy ? rates : "");
  if (caption) {
    const w = 14 + 6.8 * caption.length;
    d.boxes.push(svg("g", { class: `caption ${c.state}`, transform: `translate(${at.x} ${at.y})` },
      svg("rect", { x: -w / 2, y: -10, width: w, height: 20, rx: 10 }), svg("text", {}, caption)));
  }
}

/** @type {(rate: import("./types.js").Rate | undefined) => string} */
const bits = (rate) => scaled(rate?.bits ?? 0, "b/s");

/** @type {(b: Bridge) => Drawing} */
function star(b) {
  const sides = [b.circuits.filter(isAC), b.circuits.filter((c) => !isAC(c))];
  const pitch = 50;
  const height = 90 + pitch * Math.max(2, ...sides.map((all) => Math.min(all.length, mostRows)));
  const middle = { x: width / 2, y: height / 2 };
  /** @type {Drawing} */
  const d = { wires: [], boxes: [], height };
  sides.forEach((all, side) => {
    const shown = notable(all, mostRows);
    /** @type {(distance: number) => number} */
    const x = (distance) => middle.x + (side ? distance : -distance);
    shown.forEach((c, i) => {
      const y = middle.y + pitch * (i - (shown.length - 1) / 2);
      const path = `M${x(60)} ${middle.y}C${x(120)} ${middle.y} ${x(100)} ${y} ${x(160)} ${y}H${x(410)}`;
      const [left, right] = side ? [c.in, c.out] : [c.out, c.in];
      wire(d, c, path, { x: x(250), y }, `← ${bits(left)}  ${bits(right)} →`);
      d.boxes.push(box({ x: x(410), y }, side ? "peer" : "ac", c.state, c.to));
    });
    if (shown.length < all.length) {
      d.boxes.push(svg("text", { class: "more", x: x(410), y: height - 24 }, `and ${all.length - shown.length} more`));
    }
  });
  d.boxes.push(bridgeBox(middle, b));
  return d;
}

/** @type {(from: Point, to: Point) => string} */
function arrow(from, to) {
  const eighth = Math.round(Math.atan2(to.y - from.y, to.x - from.x) / (Math.PI / 4));
  return "→↘↓↙←↖↑↗"[(eighth + 8) % 8];
}

/**
 * Each PE draws its half of a PW, in the colour of its own end, with the rate that it sends.
 * @type {(bridges: Bridge[]) => Drawing}
 */
function ring(bridges) {
  const names = bridges.map((b) => b.pe);
  const strangers = [...new Set(bridges.flatMap((b) => b.circuits.filter((c) => !isAC(c) && !names.includes(c.to)).map((c) => c.to)))];
  const all = [...names, ...strangers.slice(0, mostRows)];
  const radius = all.length < 3 ? 0 : 60 + 25 * all.length;
  // Even numbers stand in two columns, so that every AC has room to the side.
  const first = all.length % 2 || all.length === 2 ? Math.PI : Math.PI * (1 + 1 / all.length);
  const angles = all.map((_, i) => first + (2 * Math.PI * i) / all.length);
  const [least, most] = [Math.min(...angles.map(Math.cos)), Math.max(...angles.map(Math.cos))];
  const height = 2 * radius * Math.max(...angles.map(Math.sin)) + 170;
  const places = angles.map((a) => ({ x: 335 + (330 * (Math.cos(a) - least)) / (most - least), y: height / 2 + radius * Math.sin(a) }));

  /** @type {Drawing} */
  const d = { wires: [], boxes: [], height };
  bridges.forEach((b, i) => {
    const here = places[i];
    const acs = b.circuits.filter(isAC);
    const shown = notable(acs, mostRingACs);
    const out = here.x < width / 2 ? -1 : 1;
    shown.forEach((c, n) => {
      const end = { x: here.x + out * 255, y: here.y + 42 * (n - (shown.length - 1) / 2) };
      const path = `M${here.x} ${here.y}L${here.x + out * 80} ${end.y}H${end.x}`;
      wire(d, c, path, { x: here.x + out * 126, y: end.y }, `${arrow(end, { ...here, y: end.y })} ${bits(c.in)}`);
      d.boxes.push(box(end, "ac", c.state, c.to));
    });
    if (shown.length < acs.length) {
      d.boxes.push(svg("text", { class: "more", x: here.x + out * 255, y: here.y + 72 }, `and ${acs.length - shown.length} more`));
    }
    const pws = b.circuits.filter((c) => !isAC(c) && all.includes(c.to));
    for (const c of pws) {
      const parallel = pws.filter((other) => other.to === c.to);
      const shift = 22 * (parallel.indexOf(c) - (parallel.length - 1) / 2);
      const far = places[all.indexOf(c.to)];
      const [from, to] = [here, far].map((p) => (Math.abs(far.x - here.x) < 1 ? { x: p.x + shift, y: p.y } : { x: p.x, y: p.y + shift }));
      const end = between(from, to, names.includes(c.to) ? 0.5 : 1);
      const [half, whole] = [end, to].map((p) => `M${from.x} ${from.y}L${p.x} ${p.y}`);
      wire(d, c, half, between(from, to, 0.35), `${arrow(from, to)} ${bits(c.out)}`, whole);
    }
  });
  all.forEach((name, i) => d.boxes.push(bridges[i] ? bridgeBox(places[i], bridges[i]) : box(places[i], "peer", "", name)));
  return d;
}

/** @type {(bridges: Bridge[]) => Element} */
export function picture(bridges) {
  const d = bridges.length === 1 ? star(bridges[0]) : ring(bridges);
  return svg("svg", { viewBox: `0 0 ${width} ${d.height}`, role: "img", "aria-label": "The ACs, PEs and PWs that the table lists" },
    ...d.wires, ...d.boxes);
}
