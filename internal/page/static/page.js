// @ts-check
// Asks the server again and again, and shows its answers. The URL's fragment has the service and the MAC.

import { count, html, show } from "./dom.js";
import { describe, measure } from "./service.js";

/** @typedef {import("./types.js").ListView} ListView */
/** @typedef {import("./types.js").SearchView} SearchView */
/** @typedef {import("./types.js").ServiceView} ServiceView */

const mostListed = 100;
const filter = /** @type {HTMLInputElement} */ (document.getElementById("filter"));
const macInput = /** @type {HTMLInputElement} */ (document.getElementById("mac"));

/** @type {(key: "service" | "mac") => string} */
const chosen = (key) => new URLSearchParams(location.hash.slice(1)).get(key) ?? "";

/** @type {(service: string, mac: string) => string} */
const link = (service, mac) => "#" + new URLSearchParams({ ...(service && { service }), ...(mac && { mac }) });

/**
 * One question to the server, repeated while the page is visible.
 * @template {{failures?: string[]}} T
 */
class Feed {
  /** @type {T | undefined} */
  view;
  /** Why the server refused the question. */
  refusal = "";
  /** Why there is no answer; the view is then an old one. */
  silence = "";
  /** @type {string | undefined} */
  #question;
  #round = 0;

  /**
   * @param {string} path
   * @param {number} interval The least pause, in milliseconds.
   * @param {(now: T, before: T) => void} [compare]
   */
  constructor(path, interval, compare) {
    this.path = path;
    this.interval = interval;
    this.compare = compare;
  }

  /** @param {string | undefined} question Undefined stops the asking. */
  async follow(question) {
    if (question === this.#question) return;
    [this.#question, this.view, this.refusal, this.silence] = [question, undefined, "", ""];
    const round = ++this.#round;
    for (let tookBefore = 0; question !== undefined && round === this.#round; ) {
      const began = performance.now();
      if (!document.hidden || !this.view) await this.#ask(question, round);
      // A PE that is slow twice running is left alone for nine tenths of the time.
      const took = performance.now() - began;
      const pause = Math.max(this.interval, Math.min(9 * took, 9 * tookBefore, 15000));
      tookBefore = took;
      await new Promise((wake) => setTimeout(wake, pause));
    }
  }

  /** @type {(question: string, round: number) => Promise<void>} */
  #ask = async (question, round) => {
    /** @type {T | undefined} */
    let view;
    let [refusal, silence] = ["", ""];
    try {
      const url = `${location.origin}${location.pathname}${this.path}?q=${encodeURIComponent(question)}`;
      const response = await fetch(url, { signal: AbortSignal.timeout(20000) });
      if (response.ok) view = await response.json();
      else if (response.status === 400) refusal = await response.text();
      else silence = await response.text();
    } catch {
      silence = "The server does not answer. What is shown is old.";
    }
    if (round !== this.#round) return;
    if (view && this.view) this.compare?.(view, this.view);
    [this.view, this.refusal, this.silence] = [view ?? this.view, refusal, silence];
    render();
  };
}

/** @type {Feed<ListView>} */
const list = new Feed("api/services", 3000);
/** @type {Feed<ServiceView>} */
const service = new Feed("api/service", 1000, measure);
/** @type {Feed<SearchView>} */
const search = new Feed("api/macs", 2000);

function renderList() {
  if (!list.view) return;
  const all = list.view.services;
  const wanted = filter.value.trim().toLowerCase();
  const matches = all.filter((s) => `${s.name} ${s.description ?? ""}`.toLowerCase().includes(wanted));
  show("totals", [count(all.length, "service"), ...["down", "degraded"].map((state) => {
    const n = all.filter((s) => s.state === state).length;
    return n > 0 && html("span", { class: `badge ${state}` }, `${n.toLocaleString("en")} ${state}`);
  })]);
  show("services", [
    ...matches.slice(0, mostListed).map((s) => html("li", {},
      html("a", { href: link(s.name, chosen("mac")), class: s.state, title: s.state, "aria-current": String(s.name === chosen("service")) },
        html("bdi", {}, s.name), s.description && html("small", {}, s.description)))),
    matches.length > mostListed && html("li", { class: "empty" }, `${(matches.length - mostListed).toLocaleString("en")} more: type to find them`),
    matches.length === 0 && html("li", { class: "empty" }, all.length ? "No service matches." : "No services."),
  ]);
}

function renderSightings() {
  const view = search.view;
  show("sightings", !view ? [search.refusal] : [
    html("strong", {}, view.mac),
    view.sightings.length === 0 && "is in no MAC table.",
    ...view.sightings.map((s) => html("a", { href: link(s.service, chosen("mac")) }, html("bdi", {}, s.service), ` at ${s.pe}: ${s.place}`)),
    view.omitted > 0 && `and ${view.omitted} more`,
  ]);
}

function renderService() {
  const view = service.view;
  if (!view) return show("service", [service.refusal]);
  const here = search.view?.sightings.filter((s) => s.service === view.name) ?? [];
  for (const b of view.bridges) {
    for (const c of b.circuits) c.found = c.state === "up" && here.some((s) => s.pe === b.pe && s.point === c.point);
  }
  show("service", describe(view));
}

function render() {
  if (!chosen("service") && list.view?.services.length) location.replace(link(list.view.services[0].name, chosen("mac")));
  const failures = new Set([list, service, search].flatMap((feed) => (feed.silence ? [feed.silence] : feed.view?.failures ?? [])));
  show("failures", [...failures].map((text) => html("p", {}, text)));
  document.body.classList.toggle("stale", Boolean(service.silence));
  renderList();
  renderSightings();
  renderService();
}

function navigate() {
  getSelection()?.removeAllRanges();
  document.title = [chosen("service"), "p4vpls"].filter(Boolean).join(" · ");
  macInput.value = chosen("mac");
  service.follow(chosen("service") || undefined);
  search.follow(chosen("mac") || undefined);
  render();
}

/** @param {Event} event */
function findMAC(event) {
  event.preventDefault();
  location.hash = link(chosen("service"), macInput.value.trim());
}

addEventListener("hashchange", navigate);
filter.addEventListener("input", renderList);
macInput.form?.addEventListener("submit", findMAC);
macInput.addEventListener("input", (event) => macInput.value || findMAC(event));
list.follow("");
navigate();
