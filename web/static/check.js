// The /check page: runs the beacon's test, shows its queries as they arrive,
// and ends with the server's own rendering of the result.

const CONNECT = 3000; // ms; the test is worth running without the live view
const POLL = 600; // ms between looks at the result
const PATIENCE = 40000; // ms; several times the pipeline's worst ordinary lag

/** @param {number} ms */
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {Query} query @param {number} elapsed ms since the first query */
function showQuery(query, elapsed) {
  const row = /** @type {HTMLTableSectionElement} */ (element("queries")).insertRow();
  const flags = [query.transport.toUpperCase(), query.do && "DO", query.cd && "CD"].filter(Boolean);
  // The visit's id and the zone are the same in every row.
  const [, branch, child] = /^[0-9a-v]{40}\.([vx])\.((?:alg|ds|nsec)\d+)\./.exec(query.name) ?? [];
  const name = child ? `${child}-${branch === "v" ? "valid" : "bogus"}` : query.name.replace(/\.?[0-9a-v]{40}\..*/, "") || "(the visit’s own label)";
  for (const text of [`${elapsed} ms`, `#${query.resolver} in ${query.address}`, name, query.type, flags.join(" ")]) {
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
 * On HTTPS only the server knows which names resolved, so a finished test is
 * shown as no more than that.
 * @param {string} test
 */
function showProgress(test) {
  /** @type {HTMLProgressElement} */ (element("progress")).value++;
  document.querySelector(`[data-test="${test}"]`)?.replaceChildren("Done");
}

/**
 * Waits for the same result twice running, since a witness can reach the
 * database just after the report.
 * @param {Visit} visit
 * @param {"outcomes" | "algorithms"} part
 */
async function settled(visit, part) {
  let previous = "";
  for (const end = performance.now() + PATIENCE; performance.now() < end; await pause(POLL)) {
    const result = await fetch(`/api/v1/visits/${visit.id}`).then((response) => response.json()).catch(() => ({}));
    const outcomes = result.reported ? JSON.stringify(result[part]) : "";
    if (outcomes && outcomes === previous) return;
    previous = outcomes;
  }
  throw new Error("the result has not reached the database");
}

/** @param {Visit} visit @param {string} id an element that the result's page must have */
async function rendered(visit, id) {
  const response = await fetch(`/check/${visit.id}`);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  const part = page.getElementById(id);
  if (!part) throw new Error(`HTTP ${response.status}`);
  element(id).replaceChildren(...part.childNodes);
  return page;
}

/**
 * The verdict is on the page by now, and stays whatever becomes of these.
 * @param {Visit & {extras: Promise<boolean>}} visit
 */
async function showAlgorithms(visit) {
  const note = /** @type {HTMLElement} */ (element("algorithms").querySelector("p"));
  if (!element("algorithms").querySelector("table")) note.textContent = "Testing which algorithms your resolver validates…";
  try {
    if (!(await visit.extras)) throw new Error("their report was not stored");
    await settled(visit, "algorithms");
    await rendered(visit, "algorithms");
  } catch (error) {
    note.textContent = `The algorithm tests could not finish (${/** @type {Error} */ (error).message}).`;
  }
}

async function run() {
  const beacon = /** @type {HTMLElement & {measure: Measure}} */ (element("beacon"));
  const visit = await beacon.measure({ source: "check", algorithms: "all" }, watch, showProgress);
  // The report is held now, so the result will come even if the database is away.
  Object.assign(element("later"), { href: `/check/${visit.id}`, hidden: false });
  element("status").textContent = "The lookups are done. Working out what they mean.";
  await settled(visit, "outcomes");

  const page = await rendered(visit, "result");
  document.title = page.title;
  document.body.dataset.verdict = page.body.dataset.verdict;
  await showAlgorithms(visit);
}

run().catch((error) => {
  element("headline").textContent = "The test could not finish";
  element("status").textContent = `The server could not be used (${error.message}). That says nothing about your resolver.`;
  element("progress").hidden = true;
  element("again").hidden = false;
  document.body.dataset.verdict = "untested";
});

export {};
