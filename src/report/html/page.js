// @ts-check

/**
 * @typedef {{sign: string, subject: string, risks: string[], fate: ?string, origin: string}} Line
 * @typedef {{heading: string, conditions: string[], lines: Line[]}} Group
 * @typedef {{name: string, state: string, rank: string, message?: string, groups?: Group[], remarks?: string[],
 *   ignored?: string[], resources?: string[]}} Card
 * @typedef {{headline: string, facts: [string, string][]}} Banner
 * @typedef {{title: string, activity?: ?[boolean, string], total: number, banners: Banner[],
 *   facts: [string, string][], errors: string[], warnings: string[], writes: string[],
 *   impact?: {title: string, lines: [string, string][], escalates: boolean}[],
 *   states: {state: string, label: string, count: number}[]}} Head
 */

/** How many cards are drawn at a time, how many names in a card, and how many recent writes. */
const [CARDS, NAMES, WRITES] = [100, 24, 5];
/** @type {Record<string, string>} */
const SIGNS = { "+": "add", "-": "remove", "~": "change" };
const INVISIBLE = /[\u200b-\u200f\u2028-\u202e\u2060-\u2069\ufeff]|(?!\n)\p{Cc}/gu;
const BACKTICKED = /\x60([^\x60]+)\x60/;

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @type {{head: Head, resources: Card[]}} */
const { head, resources: cards } = JSON.parse(byId("data").textContent ?? "");
/** @type {Set<string>} */
const states = new Set();

/**
 * The one place where text enters the page.
 * @param {Element} parent @param {string} tag @param {string} [className] @param {string} [text]
 */
function add(parent, tag, className = "", text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.className = className;
  element.textContent = text.replace(INVISIBLE, (c) => `\\u{${c.charCodeAt(0).toString(16)}}`);
  return element;
}

/**
 * Adds a message, in which backticks mark what a person would type.
 * @param {Element} parent @param {string} tag @param {string} className @param {string} text
 */
function addProse(parent, tag, className, text) {
  const element = add(parent, tag, className);
  for (const [index, part] of text.split(BACKTICKED).entries()) add(element, index % 2 ? "code" : "span", "", part);
}

/**
 * Draws the first few of some items, and a button that draws more.
 * @template T @param {Element} parent @param {T[]} items @param {number} first @param {(item: T) => unknown} draw
 */
function drawSome(parent, items, first, draw) {
  items.slice(0, first).forEach(draw);
  if (items.length <= first) return;
  const button = add(parent, "button", "more", `Show more (${items.length - first} left)`);
  button.addEventListener("click", () => {
    button.remove();
    drawSome(parent, items.slice(first), CARDS, draw);
  });
}

/** @param {Element} parent @param {Card} card */
function drawCard(parent, { name, state, message, groups = [], remarks = [], ignored = [], resources = [] }) {
  const card = add(parent, "article", state);
  const top = add(card, "div", "top");
  add(top, "h2", "", name);
  add(top, "span", "state", state.replace("-", " "));
  for (const group of groups) {
    add(card, "h3", "", group.heading);
    for (const condition of group.conditions) add(card, "p", "condition", condition);
    for (const line of group.lines) {
      const row = add(card, "div", "line");
      add(row, "span", `subject ${SIGNS[line.sign] ?? ""}`, `${line.sign} ${line.subject}`.trim());
      for (const risk of line.risks) add(row, "span", "tag risk", risk);
      if (line.fate) add(row, "span", "tag", line.fate);
      add(row, "span", "soft", line.origin);
    }
  }
  if (message) addProse(card, "p", "message", message);
  for (const remark of remarks) addProse(card, "p", "soft", remark);
  if (ignored.length > 0) {
    const details = add(card, "details", "soft");
    add(details, "summary", "", `${ignored.length} ignored`);
    for (const line of ignored) add(details, "p", "", line);
  }
  if (resources.length > 0) {
    const names = add(card, "div", "names");
    drawSome(names, resources, NAMES, (resource) => add(names, "span", "", resource));
  }
}

/**
 * The card with only what the filters let through, or nothing.
 * @param {Card} card @param {string} words @param {boolean} riskyOnly @returns {Card[]}
 */
function narrowed(card, words, riskyOnly) {
  if (states.size > 0 && !states.has(card.state)) return [];
  /** @param {string} [text] */
  const has = (text) => (text ?? "").toLowerCase().includes(words);
  const named = (card.resources ?? []).filter(has);
  const whole = named.length > 0 || has(card.message) || (!card.resources && has(card.name));
  const resources = named.length > 0 ? named : card.resources;
  if (whole && !riskyOnly) return [resources ? { ...card, resources } : card];
  const groups = (card.groups ?? []).flatMap((group) => {
    const all = whole || has(group.heading) || group.conditions.some(has);
    const lines = group.lines.filter(
      (line) => (all || has(line.subject) || has(line.origin)) && (!riskyOnly || line.risks.length > 0),
    );
    return lines.length > 0 ? [{ ...group, lines }] : [];
  });
  const [remarks, ignored] = [card.remarks, card.ignored].map((lines = []) => (riskyOnly ? [] : lines.filter(has)));
  return groups.length + remarks.length + ignored.length > 0 ? [{ ...card, groups, remarks, ignored, resources }] : [];
}

/**
 * Empties a section, and gives it a heading if it has anything to show.
 * @param {string} id @param {string} heading @param {unknown[]} items
 */
function section(id, heading, items) {
  byId(id).replaceChildren();
  if (heading && items.length > 0) add(byId(id), "h2", "heading", heading);
  return byId(id);
}

function drawList() {
  const words = byId("search").value.trim().toLowerCase();
  const riskyOnly = byId("risky").checked;
  const isFiltered = words !== "" || riskyOnly || states.size > 0;
  const matching = isFiltered ? cards.flatMap((card) => narrowed(card, words, riskyOnly)) : cards;
  const names = isFiltered ? matching.flatMap((card) => card.resources ?? [card.name]) : [];
  const count = new Set(names.map((name) => name.replace(/ \([^(]*:\d+\)$/, ""))).size;
  byId("shown").textContent = isFiltered ? `${count} of ${head.total} resources` : "";

  const [urgent, ordinary, folded] = ["urgent", "ordinary", "folded"].map((rank) =>
    matching.filter((card) => card.rank === rank),
  );
  const writes = isFiltered ? [] : head.writes;
  const first = section("urgent", "Needs attention", urgent);
  drawSome(first, urgent, CARDS, (card) => drawCard(first, card));
  const log = section("writes", "Recent writes", writes);
  drawSome(log, writes, WRITES, (write) => add(log, "p", "condition", write));
  const rest = section("ordinary", urgent.length + writes.length > 0 ? "Other changes and notes" : "", ordinary);
  drawSome(rest, ordinary, CARDS, (card) => drawCard(rest, card));
  const quiet = section("folded", "", folded);
  if (isFiltered) return drawSome(quiet, folded, CARDS, (card) => drawCard(quiet, card));
  for (const [state, what] of [["in-sync", "in sync"], ["pending", "not looked at yet"]]) {
    const some = folded.filter((card) => card.state === state);
    if (some.length === 0) continue;
    const details = add(quiet, "details", `fold ${state}`);
    add(details, "summary", "", `${some.length} ${some.length === 1 ? "resource is" : "resources are"} ${what}`);
    const draw = () => drawSome(details, some, CARDS, (card) => drawCard(details, card));
    details.addEventListener("toggle", draw, { once: true });
  }
}

/** @param {Element} list @param {[string, string][]} facts */
function drawFacts(list, facts) {
  for (const [label, value] of facts) {
    const fact = add(list, "div");
    add(fact, "dt", "", label);
    add(add(fact, "dd"), value.startsWith("iamsync ") ? "code" : "span", "", value);
  }
}

function drawHead() {
  document.title = byId("title").textContent = head.title;
  if (head.activity) {
    const [isEnforcing, words] = head.activity;
    Object.assign(byId("activity"), { hidden: false, className: isEnforcing ? "in-sync" : "drifted" });
    byId("activity").textContent = words;
  }
  for (const { headline, facts } of head.banners) {
    const banner = add(byId("banners"), "section", "alert blocked");
    add(banner, "h2", "", headline);
    drawFacts(add(banner, "dl"), facts);
  }
  const impact = section("impact", "Impact, by allow policies alone", head.impact ?? []);
  for (const { title, lines, escalates } of head.impact ?? []) {
    const card = add(impact, "div", `alert ${escalates ? "failed" : "drifted"}`);
    add(card, "h2", "", title);
    for (const [sign, line] of lines) add(card, "p", sign === "!" ? "message" : (SIGNS[sign] ?? "soft"), line);
  }
  drawFacts(byId("facts"), head.facts);
  for (const error of head.errors) addProse(byId("errors"), "p", "alert failed", error);
  for (const warning of head.warnings) addProse(byId("warnings"), "p", "alert drifted", warning);
  byId("chart").ariaLabel = head.states.map(({ count, label }) => `${count} ${label}`).join(", ");
  for (const { state, label, count } of head.states) {
    add(byId("chart"), "div", state).style.flexGrow = String(count);
    const button = add(byId("legend"), "button", state, `${count} ${label}`);
    button.ariaPressed = "false";
    button.addEventListener("click", () => {
      if (!states.delete(state)) states.add(state);
      button.ariaPressed = String(states.has(state));
      drawList();
    });
  }
}

byId("search").addEventListener("input", drawList);
byId("risky").addEventListener("change", drawList);
drawHead();
drawList();
