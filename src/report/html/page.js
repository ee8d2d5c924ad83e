// @ts-check

/**
 * @typedef {{sign: string, subject: string, risks: string[], fate: ?string, origin: string}} Line
 * @typedef {{heading: string, conditions: string[], lines: Line[]}} Group
 * @typedef {{name: string, state?: string, rank: string, alarm?: string, message?: string, groups?: Group[],
 *   remarks?: string[], ignored?: string[], resources?: Card[]}} Card
 * @typedef {{headline: string, facts: [string, string][]}} Banner
 * @typedef {{title: string, headline: ?{tone: string, text: string}, summary: string, revision: ?string,
 *   revisionSince: ?string, asOf: ?string, refreshes: boolean, total: number, banners: Banner[], errors: string[],
 *   warnings: string[], impact: {title: string, lines: [string, string][], escalates: boolean}[],
 *   writes: {time: string, resource: string, did: string, why: string}[], facts: [string, string][],
 *   states: {state: string, label: string, count: number}[]}} Head
 * @typedef {{head: Head, resources: Card[]}} Data
 */

/** How many cards are drawn at a time, how many names in a card, and how many recent writes. */
const [CARDS, NAMES, WRITES] = [100, 12, 5];
const REFRESH_MS = 5000;
/** @type {Record<string, string>} */
const SIGNS = { "+": "add", "-": "remove", "~": "change" };
const INVISIBLE = /(?!\n)[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;
const BACKTICKED = /\x60([^\x60]+)\x60/;
const COMMAND = /^(iamsync|gcloud|kubectl) /;
const PHONE = matchMedia("(max-width: 40rem)");

/** @param {string} id */
const byId = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));

/** @type {Data} */
let data = JSON.parse(byId("data").textContent ?? "");
/** What the reader has chosen, which outlasts a refresh: the states to show, what is unfolded, and how far. */
const chosen = {
  /** @type {Set<string>} */ states: new Set(),
  /** @type {Map<string, boolean>} */ open: new Map(),
  /** @type {Map<string, number>} */ lengths: new Map(),
};
/** Whether the last refresh failed. */
let isCutOff = false;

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
 * Adds what a person would type. A whole command is copied by a click.
 * @param {Element} parent @param {string} text
 */
function addCode(parent, text) {
  if (!COMMAND.test(text)) return add(parent, "code", "", text);
  const button = add(parent, "button", "command");
  const code = add(button, "code", "", text);
  button.title = "Copy";
  button.addEventListener("click", async () => {
    getSelection()?.selectAllChildren(code);
    // Over plain HTTP a page has no clipboard, but may still copy what is selected.
    const written = navigator.clipboard?.writeText(code.textContent ?? "").then(() => true, () => false);
    button.classList.toggle("copied", (await written) || document.execCommand("copy"));
  });
  button.addEventListener("blur", () => button.classList.remove("copied"));
  return button;
}

/**
 * Adds a message, in which backticks mark what a person would type.
 * @param {Element} parent @param {string} tag @param {string} className @param {string} text
 */
function addProse(parent, tag, className, text) {
  const element = add(parent, tag, className);
  for (const [index, part] of text.split(BACKTICKED).entries()) {
    if (index % 2) addCode(element, part);
    else add(element, "span", "", part);
  }
}

/**
 * Adds something that unfolds, and draws its content once it does.
 * @param {Element} parent @param {string} key @param {string} className @param {string} summary
 * @param {boolean} isOpen @param {(details: Element) => unknown} draw
 */
function addFold(parent, key, className, summary, isOpen, draw) {
  const details = /** @type {HTMLDetailsElement} */ (add(parent, "details", className));
  add(details, "summary", "", summary.replaceAll("\x60", "")).addEventListener("click", () => {
    chosen.open.set(key, !details.open);
    if (details.children.length === 1) draw(details);
  });
  details.open = chosen.open.get(key) ?? isOpen;
  if (details.open) draw(details);
}

/**
 * Draws the first few of some items, and a button that draws more.
 * @template T @param {Element} parent @param {string} key @param {T[]} items @param {number} first
 * @param {(item: T) => unknown} draw
 */
function drawSome(parent, key, items, first, draw, start = 0) {
  const end = chosen.lengths.get(key) ?? first;
  items.slice(start, end).forEach(draw);
  if (items.length <= end) return;
  const button = add(parent, "button", "more", `Show more (${items.length - end} left)`);
  button.addEventListener("click", () => {
    button.remove();
    chosen.lengths.set(key, end + CARDS);
    drawSome(parent, key, items, first, draw, end);
  });
}

/** @param {string} time */
function age(time) {
  const minutes = Math.max(0, Math.floor((Date.now() - Date.parse(time)) / 60_000));
  if (minutes < 1) return "just now";
  if (minutes < 120) return `${minutes} min ago`;
  return minutes < 2880 ? `${Math.floor(minutes / 60)} hours ago` : `${Math.floor(minutes / 1440)} days ago`;
}

/** @param {Element} parent @param {Card} card */
function drawContent(parent, { name, message, groups = [], remarks = [], ignored = [] }) {
  for (const group of groups) {
    add(parent, "h3", "", group.heading);
    for (const condition of group.conditions) add(parent, "p", "condition", condition);
    for (const line of group.lines) {
      const row = add(parent, "div", "line");
      add(row, "span", `subject ${SIGNS[line.sign] ?? ""}`, `${line.sign} ${line.subject}`.trim());
      for (const risk of line.risks) add(row, "span", "tag risk", risk);
      if (line.fate) add(row, "span", "tag", line.fate);
      add(row, "span", "soft", line.origin);
    }
  }
  if (message) addProse(parent, "p", "message", message);
  for (const remark of remarks) addProse(parent, "p", "soft", remark);
  if (ignored.length === 0) return;
  addFold(parent, `ignored ${name}`, "soft", `${ignored.length} ignored`, false, (details) => {
    for (const line of ignored) add(details, "p", "", line);
  });
}

/** @param {Element} parent @param {Card} card @param {boolean} isFiltered */
function drawCard(parent, card, isFiltered) {
  const article = add(parent, "article", `${card.state} ${card.alarm ? "exposed" : ""}`);
  const top = add(article, "div", "top");
  add(top, "h2", "", card.name);
  add(top, "span", "state", data.head.states.find(({ state }) => state === card.state)?.label);
  if (card.alarm) add(article, "p", "alarm", card.alarm);
  drawContent(article, card);
  if (!card.resources) return;
  const names = add(article, "div", "names");
  drawSome(names, `names ${card.resources[0]?.name}`, card.resources, NAMES, (resource) => {
    const ignored = isFiltered ? resource.ignored : undefined;
    const hasMore = resource.groups || resource.message || resource.remarks?.length || ignored?.length;
    const box = hasMore ? add(names, "div", "own") : names;
    add(box, "span", "name", resource.name);
    if (hasMore) drawContent(box, { ...resource, ignored });
  });
}

/**
 * The card with only what the filters let through, or nothing.
 * @param {Card} card @param {string} words @param {boolean} riskyOnly @returns {Card[]}
 */
function narrowed(card, words, riskyOnly) {
  /** @param {string} [text] */
  const has = (text) => (text ?? "").toLowerCase().includes(words);
  const whole = has(card.message) || has(card.alarm) || (!card.resources && has(card.name));
  if (whole && !riskyOnly) return [card];
  const isNamed = card.resources?.some(({ name }) => has(name)) ?? false;
  const groups = (card.groups ?? []).flatMap((group) => {
    const all = whole || isNamed || has(group.heading) || group.conditions.some(has);
    const lines = group.lines.filter(
      (line) => (all || has(line.subject) || has(line.origin)) && (!riskyOnly || line.risks.length > 0),
    );
    return lines.length > 0 ? [{ ...group, lines }] : [];
  });
  const [remarks, ignored] = [card.remarks, card.ignored].map((lines = []) => (riskyOnly ? [] : lines.filter(has)));
  if (groups.length + remarks.length + ignored.length > 0) {
    const resources = isNamed ? card.resources?.filter(({ name }) => has(name)) : card.resources;
    return [{ ...card, groups, remarks, ignored, resources }];
  }
  const resources = card.resources?.flatMap((resource) => narrowed(resource, words, riskyOnly)) ?? [];
  return resources.length > 0 ? [{ ...card, resources }] : [];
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

/** @param {Head["writes"]} writes */
function drawWrites(writes) {
  const log = section("writes", "Recent writes", writes);
  drawSome(log, "writes", writes, WRITES, ({ time, resource, did, why }) => {
    const row = add(log, "p", "write");
    add(row, "b", "", resource);
    add(row, "span", "", ` ${did} `);
    add(row, "span", "soft", `${why}, `);
    Object.assign(add(row, "time", "soft", age(time)), { dateTime: time, title: time });
  });
}

function drawList() {
  const words = byId("search").value.trim().toLowerCase();
  const riskyOnly = byId("risky").checked;
  const isSearched = words !== "" || riskyOnly;
  const isFiltered = isSearched || chosen.states.size > 0;
  const inStates = data.resources.filter(({ state }) => chosen.states.size === 0 || chosen.states.has(state ?? ""));
  const matching = isSearched ? inStates.flatMap((card) => narrowed(card, words, riskyOnly)) : inStates;
  const count = matching.reduce((sum, card) => sum + (card.resources?.length ?? 1), 0);
  byId("shown").textContent = isFiltered ? `${count} of ${data.head.total} resources` : "";

  /** @param {Element} parent @param {string} key @param {Card[]} cards */
  const drawCards = (parent, key, cards) => drawSome(parent, key, cards, CARDS, (it) => drawCard(parent, it, isSearched));
  const [urgent, ordinary, folded] = ["urgent", "ordinary", "folded"].map((rank) =>
    matching.filter((card) => card.rank === rank),
  );
  const writes = isFiltered ? [] : data.head.writes;
  drawCards(section("urgent", "Needs attention", urgent), "urgent", urgent);
  drawWrites(writes);
  const heading = urgent.length + writes.length > 0 ? "Other changes and notes" : "";
  drawCards(section("ordinary", heading, ordinary), "ordinary", ordinary);
  const quiet = section("folded", "", folded);
  if (isFiltered) return drawCards(quiet, "folded", folded);
  for (const [state, what] of [["in-sync", "in sync"], ["pending", "not looked at yet"]]) {
    const some = folded.filter((card) => card.state === state);
    if (some.length === 0) continue;
    const summary = `${some.length} ${some.length === 1 ? "resource is" : "resources are"} ${what}`;
    addFold(quiet, state, `fold ${state}`, summary, false, (details) => drawCards(details, state, some));
  }
}

/** @param {Element} list @param {[string, string][]} facts */
function drawFacts(list, facts) {
  for (const [label, value] of facts) {
    const fact = add(list, "div");
    add(fact, "dt", "", label);
    addProse(fact, "dd", "", value.startsWith("iamsync ") ? `\x60${value}\x60` : value);
  }
}

/**
 * The errors, holds, pauses and warnings. On a phone, or above a resource that is exposed, each is one line until it is
 * clicked, so that the first resource stays in sight.
 */
function drawNotices() {
  const { errors, banners, warnings } = data.head;
  const notices = section("notices", "", []);
  /** @type {[string, string, (details: Element) => unknown][]} */
  const all = [];
  /** @param {string} className @param {string} noun @param {string[]} texts */
  const addTexts = (className, noun, texts) => {
    if (texts.length === 0) return;
    all.push([className, texts.length === 1 ? `1 ${noun}` : `${texts.length} ${noun}s`, (details) => {
      for (const text of texts) addProse(details, "p", "text", text);
    }]);
  };
  addTexts("failed", "error", errors);
  for (const { headline, facts } of banners) {
    const paused = facts.find(([label]) => label === "On")?.[1];
    const summary = paused ? `Paused: ${paused}` : headline;
    all.push([paused ? "suspended" : "blocked", summary, (details) => drawFacts(add(details, "dl"), facts)]);
  }
  addTexts("warning", "warning", warnings);
  const isOpen = !PHONE.matches && !data.resources.some((card) => card.alarm);
  drawSome(notices, "notices", all, PHONE.matches ? 4 : CARDS, ([className, summary, draw]) =>
    addFold(notices, `notice ${summary}`, `alert ${className}`, summary, isOpen, draw),
  );
}

/** All that changes with the time alone. */
function drawTop() {
  const { title, headline, summary, revision, revisionSince, asOf } = data.head;
  const cutOff = { tone: "bad", text: "Action needed: the daemon does not answer. What is below may be out of date." };
  const top = isCutOff ? cutOff : headline;
  byId("title").textContent = title;
  document.title = top && top.tone !== "ok" ? `(!) ${title}` : title;
  Object.assign(byId("headline"), { className: top?.tone ?? "", textContent: top?.text ?? summary });
  const parts = [];
  if (revision) parts.push(`Revision ${revision.replace(/^([0-9a-f]{12})[0-9a-f]{28,}$/, "$1")}`);
  if (revisionSince) parts.push(`loaded ${age(revisionSince)}`);
  if (asOf) parts.push(`${revision ? "checked" : "Checked"} ${age(asOf)}`);
  Object.assign(section("revision", "", []), { title: asOf ?? "" });
  add(byId("revision"), "span", "", parts.join(", "));
  for (const time of document.querySelectorAll("time")) time.textContent = age(time.dateTime);
  drawFacts(section("facts", "", []), data.head.facts);
}

function drawHead() {
  const { headline, summary, states, impact } = data.head;
  drawNotices();
  byId("summary").textContent = headline ? summary : "";
  const blocks = section("impact", "Impact, by allow policies alone", impact);
  for (const { title, lines, escalates } of impact) {
    const card = add(blocks, "div", `alert ${escalates ? "failed" : "drifted"}`);
    add(card, "h2", "", title);
    for (const [sign, line] of lines) add(card, "p", sign === "!" ? "alarm" : (SIGNS[sign] ?? "soft"), line);
  }
  const [chart, legend] = [section("chart", "", []), section("legend", "", [])];
  chart.ariaLabel = states.map(({ count, label }) => `${count} ${label}`).join(", ");
  // A filter whose button has gone could not be switched off.
  for (const state of chosen.states) if (!states.some((it) => it.state === state)) chosen.states.delete(state);
  for (const { state, label, count } of states) {
    add(chart, "div", state).style.flexGrow = String(count);
    const button = add(legend, "button", state, `${count} ${label}`);
    button.ariaPressed = String(chosen.states.has(state));
    button.addEventListener("click", () => {
      if (!chosen.states.delete(state)) chosen.states.add(state);
      button.ariaPressed = String(chosen.states.has(state));
      drawList();
    });
  }
}

/** @param {Data} some */
const withoutTimes = (some) => JSON.stringify({ ...some, head: { ...some.head, asOf: null, facts: null } });

/** Fetches this page again, and draws what has changed. A page that is slow to make is asked for less often. */
async function refresh() {
  const started = Date.now();
  if (!document.hidden) {
    try {
      const reply = await fetch(location.origin + location.pathname, { signal: AbortSignal.timeout(30_000) });
      const page = await reply.text();
      const start = page.indexOf(">", page.indexOf('<script id="data"')) + 1;
      const [earlier, { scrollY }] = [data, window];
      data = JSON.parse(page.slice(start, page.indexOf("<", start)));
      isCutOff = false;
      if (withoutTimes(earlier) !== withoutTimes(data)) {
        drawHead();
        drawList();
        scrollTo(0, scrollY);
      }
    } catch {
      isCutOff = true;
    }
    drawTop();
  }
  setTimeout(refresh, isCutOff ? REFRESH_MS : Math.max(REFRESH_MS, 20 * (Date.now() - started)));
}

byId("search").addEventListener("input", drawList);
byId("risky").addEventListener("change", drawList);
PHONE.addEventListener("change", drawNotices);
drawTop();
drawHead();
drawList();
if (data.head.refreshes && location.protocol.startsWith("http")) setTimeout(refresh, REFRESH_MS);
