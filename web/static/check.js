// The /check page: runs the beacon's test, shows its queries as they arrive,
// and ends with the server's own rendering of the result.

const CONNECT = 3000; // ms; the test is worth running without the live view
const POLL = 600; // ms between looks at the result
const LIMIT = 12000; // ms; past the server's own limit on a read
const PATIENCE = 35000; // ms; enough for every round to time out
const LOG = 10000; // ms that good news waits for the query log, which may show a forwarder
const RECHECK = [2, 4, 8, 16, 32, 64, 128]; // seconds between looks for late evidence

/** @param {number} ms */
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

const ZONE = element("queries").dataset.zone ?? "";

/**
 * Fails if one stage of the test takes too long.
 * @template T @param {Promise<T>} stage @param {string} reason @returns {Promise<T>}
 */
const bounded = (stage, reason) => Promise.race([stage, pause(PATIENCE).then(() => Promise.reject(new Error(reason)))]);

/** @param {Query} query Its name, without the visit's id and the zone, which every row shares. */
function shortName(query) {
  const below = query.name.slice(0, query.name.toLowerCase().lastIndexOf(`.${ZONE}`));
  const [, label = query.name, repeat, branch, child] = /^(.*?)\.?[0-9a-v]{40}(?:-(\d+)[a-z]*)?\.(?:([vx])\.(\w+)$)?/.exec(below) ?? [];
  const inChild = label ? `${label}, with RSA` : `${child}-${branch === "v" ? "valid" : "bogus"}`;
  const name = child ? inChild : label || "(the visit’s own label)";
  return repeat ? `${name}, repeat ${repeat}` : name;
}

/** @param {Query} query @param {number} elapsed ms since the first query */
function showQuery(query, elapsed) {
  const row = /** @type {HTMLTableSectionElement} */ (element("queries")).insertRow();
  const flags = [query.transport.toUpperCase(), query.do && "DO", query.cd && "CD"].filter(Boolean);
  for (const text of [`${elapsed} ms`, `#${query.resolver} in ${query.address}`, shortName(query), query.type, flags.join(" ")]) {
    row.insertCell().textContent = text;
  }
  row.cells[0].className = "number";
  element("live").hidden = false;
}

/**
 * Settles once the live view is ready, or is not going to be.
 * @param {Visit} visit
 */
function watch(visit) {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/v1/visits/${visit.id}/queries`);
  let first = 0;
  socket.onmessage = ({ data }) => {
    /** @type {Query} */
    const query = JSON.parse(data);
    first ||= Date.parse(query.time);
    showQuery(query, Date.parse(query.time) - first);
  };
  return new Promise((resolve) => {
    socket.onopen = resolve;
    socket.onerror = () => {
      element("live-status").textContent = "The live view is not available. The result does not depend on it.";
      resolve(undefined);
    };
    setTimeout(resolve, CONNECT);
  });
}

/**
 * Returns the beacon's hooks that show how far it has got. Only the server knows
 * which names resolved, so a finished lookup is shown as no more than that.
 */
function showProgress() {
  const bar = /** @type {HTMLProgressElement} */ (element("progress"));
  /** @type {Record<string, number>} */
  const tries = {};
  let round = 0;
  let step = 0;
  return {
    /** @param {Test[]} tests */
    onRound(tests) {
      bar.value = round++;
      step = 1 / tests.length;
      element("round").textContent = `Round ${round} of ${bar.max}${round > 1 ? ": trying again under new names" : ""}`;
    },
    /** @param {string} lookup */
    onOutcome(lookup) {
      const [test] = lookup.split(".");
      tries[test] = (tries[test] ?? 0) + 1;
      bar.value += step;
      document.querySelector(`[data-test="${test}"]`)?.replaceChildren(tries[test] === 1 ? "1 try" : `${tries[test]} tries`);
    },
  };
}

/** @param {string} path */
const read = (path) => fetch(path, { signal: AbortSignal.timeout(LIMIT) });

/**
 * Waits for the same result twice running, since other evidence can reach the
 * database just after the report.
 * @param {Visit} visit
 * @param {"verdict" | "algorithms"} part
 */
async function settled(visit, part) {
  let previous = "";
  let logDue = 0;
  for (const end = performance.now() + PATIENCE; performance.now() < end; await pause(POLL)) {
    const result = await read(`/api/v1/visits/${visit.id}`).then((response) => response.json()).catch(() => ({}));
    // The rounds alone can give one finding, for a validator without ECDSA.
    const found = result.reported && (part === "verdict" || result.algorithms?.length > 1) ? JSON.stringify(result[part]) : "";
    const unlogged = part === "verdict" && result.verdict === "ready" && result.forwarder === "unknown" && result.observations?.forwarder === "resolved";
    if (unlogged && performance.now() < (logDue ||= performance.now() + LOG)) continue;
    if (found && found === previous) return;
    previous = found;
  }
  throw new Error("the result has not reached the database");
}

/** @type {Node[]} The result's sections as the server last sent them. */
let rendered = [];

/**
 * Shows what the result's own link shows. A section that has not changed is left
 * alone, since the reader may be using it.
 */
async function render() {
  const response = await read(location.pathname + location.search);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const sections = [...(page.getElementById("result")?.children ?? [])];
  if (!sections.length) throw new Error(`HTTP ${response.status}`);
  const before = rendered;
  rendered = sections.map((section) => section.cloneNode(true));
  if (before.length !== sections.length) element("result").replaceChildren(...sections);
  else sections.forEach((section, i) => section.isEqualNode(before[i]) || element("result").children[i].replaceWith(section));
  document.title = page.title;
  document.body.dataset.verdict = page.body.dataset.verdict;
}

/**
 * The verdict is on the page by now, and stays whatever becomes of these.
 * @param {Visit & {extras: Promise<boolean>}} visit
 */
async function showAlgorithms(visit) {
  const note = /** @type {HTMLElement} */ (element("algorithms").querySelector("p"));
  if (element("algorithms").querySelectorAll("tbody tr").length < 2) note.textContent = "Testing which algorithms and answers your resolver can handle…";
  const pending = Object.assign(document.createElement("p"), { className: "note", id: "testing" });
  pending.textContent = "The tests of the root’s coming events are still running, so this result may change.";
  element("permalink").parentElement?.before(pending);
  const finish = async () => {
    if (!(await visit.extras)) throw new Error("their report was not stored");
    await settled(visit, "algorithms");
    await render();
  };
  await bounded(finish(), "the server took too long").catch((error) => {
    note.textContent = `The algorithm tests could not finish (${error.message}).`;
  });
  pending.remove();
}

async function run() {
  const beacon = /** @type {HTMLElement & {measure: Measure}} */ (element("beacon"));
  // A visit asks one campaign's question. The others go first, so that the many
  // lookups of the last visit's algorithm tests cannot slow them.
  const others = [];
  for (const { value: campaign } of /** @type {NodeListOf<HTMLDataElement>} */ (document.querySelectorAll("data.campaign"))) {
    element("round").textContent = `Asking the question of ${campaign}`;
    others.push(await bounded(beacon.measure({ source: "check", campaign }), "the server stopped answering"));
  }
  const { onOutcome, onRound } = showProgress();
  const visit = await bounded(beacon.measure({ source: "check", algorithms: "all" }, watch, onOutcome, onRound), "the server stopped answering");
  // The server has the whole visit now, so a reload must show it and not start another.
  const also = new URLSearchParams(others.map(({ id }) => ["also", id])).toString();
  history.replaceState(null, "", `/check/${visit.id}${also && `?${also}`}`);
  Object.assign(element("later"), { href: location.href, hidden: false });
  element("round").hidden = true;
  element("status").textContent = visit.waiting
    ? "The lookups are done. The verdict is waiting for another of our servers, which may have seen some of them."
    : "The lookups are done. Working out what they mean.";
  const late = visit.waiting ? "the verdict is still waiting for another of our servers" : "the result has not reached the database";
  await bounded(Promise.all([visit, ...others].map((each) => settled(each, "verdict"))).then(() => render()), late);

  await showAlgorithms(visit);
  for (const seconds of RECHECK) {
    await pause(seconds * 1000);
    await render().catch(() => {}); // what is shown still stands
  }
}

run().catch((error) => {
  element("headline").textContent = "The test could not finish";
  element("status").textContent = `Something went wrong (${error.message}). That says nothing about your resolver.`;
  element("progress").hidden = element("round").hidden = true;
  element("again").hidden = false;
  document.body.dataset.verdict = "untested";
});

export {};
