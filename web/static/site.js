// What every page shares: copy buttons, and figures that keep themselves fresh.

const REFRESH = 4000; // ms; with the pipeline's lag, under ten seconds
const RECONNECT = 15000; // ms; the page is polled meanwhile
const SILENCE = 40000; // ms; a live socket repeats itself sooner, so this one is dead
const PATIENCE = 30000; // ms; several times the server's own limit on a read
const COPIED = 1500; // ms; long enough to read one word

document.addEventListener("click", async ({ target }) => {
  if (!(target instanceof HTMLElement) || !target.matches("[data-copy]")) return;
  const text = target.previousElementSibling;
  if (!text) return;
  try {
    await navigator.clipboard.writeText(text.textContent ?? "");
    target.textContent = "Copied";
  } catch {
    // A page served over plain HTTP has no clipboard.
    getSelection()?.selectAllChildren(text);
    target.textContent = "Selected";
  }
  setTimeout(() => (target.textContent = "Copy"), COPIED);
});

/** What the reader is told about a part that could not be renewed. */
const NOTICES = {
  fresh: "",
  paused: "Updates are paused while you use the figures below.",
  failed: "The server is not giving new figures, so these may be out of date.",
};

/** @param {Element} part */
function inUse(part) {
  const selection = getSelection();
  return part.querySelector(":focus-visible, details[open]") || (selection?.type === "Range" && selection.containsNode(part, true));
}

/**
 * Replaces a part of the page with the server's present rendering of it.
 * @param {Element} part
 * @returns {Promise<keyof NOTICES>}
 */
async function refresh(part) {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE) });
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById(part.id);
  if (!fresh) return "failed";
  if (fresh.isEqualNode(part)) return "fresh";
  if (inUse(part)) return "paused";
  const scrolled = [...part.querySelectorAll(".wide")].map((table) => table.scrollLeft);
  part.replaceChildren(...fresh.childNodes);
  part.querySelectorAll(".wide").forEach((table, i) => (table.scrollLeft = scrolled[i] ?? 0));
  return "fresh";
}

/**
 * Follows the counts that the server sends whenever they change.
 * @param {string} path
 * @param {{trustedUntil: number, behind: boolean}} state
 */
function follow(path, state) {
  const socket = new WebSocket(location.origin.replace(/^http/, "ws") + path);
  const badge = document.getElementById("live");
  socket.onmessage = ({ data }) => {
    state.trustedUntil = Date.now() + SILENCE;
    state.behind = true;
    const { visits } = JSON.parse(data);
    badge?.replaceChildren(`Live: ${visits.toLocaleString("en")} ${visits === 1 ? "visit" : "visits"} reported`);
    badge?.removeAttribute("hidden");
  };
  socket.onclose = () => {
    state.trustedUntil = 0;
    badge?.setAttribute("hidden", "");
    setTimeout(() => follow(path, state), RECONNECT);
  };
}

/**
 * Renders a part anew as a whole, so that its figures always agree.
 * @param {Element} part
 */
async function keepFresh(part) {
  const interval = Number(part.getAttribute("data-refresh")) || REFRESH;
  const state = { trustedUntil: 0, behind: false };
  const path = part.getAttribute("data-live");
  if (path) follow(path, state);
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, interval));
    if (document.hidden || (Date.now() < state.trustedUntil && !state.behind)) continue;
    state.behind = false;
    const notice = NOTICES[await refresh(part).catch(() => /** @type {const} */ ("failed"))];
    state.behind ||= notice !== "";
    if (notice === NOTICES.failed) document.getElementById("live")?.setAttribute("hidden", "");
    const stale = document.getElementById("stale");
    if (stale && stale.textContent !== notice) Object.assign(stale, { textContent: notice, hidden: !notice });
  }
}

document.querySelectorAll("[data-refresh]").forEach(keepFresh);

// A blank field is no filter, and would only clutter an address that is passed on.
document.querySelectorAll("form[method=get]").forEach((form) =>
  form.addEventListener("formdata", (event) => {
    const { formData } = /** @type {FormDataEvent} */ (event);
    for (const [name, value] of [...formData]) if (value === "") formData.delete(name);
  }),
);

export {};
