// What every page shares: copy buttons, and figures that keep themselves fresh.

const REFRESH = 4000; // ms; with the pipeline's lag, under ten seconds
const RECONNECT = 15000; // ms; the page is polled meanwhile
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

/**
 * Replaces a part of the page with the server's present rendering of it.
 * @param {Element} part
 * @returns {Promise<boolean>} false if the reader is using it, so it was left alone
 */
async function refresh(part) {
  const response = await fetch(location.href);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById(part.id);
  if (!fresh) throw new Error(`HTTP ${response.status}`);
  if (part.contains(document.activeElement) || part.querySelector("details[open]") || getSelection()?.type === "Range") return false;
  if (!fresh.isEqualNode(part)) part.replaceChildren(...fresh.childNodes);
  return true;
}

/**
 * Follows the counts that the server sends whenever they change.
 * @param {string} path
 * @param {{live: boolean, behind: boolean}} state
 */
function follow(path, state) {
  const socket = new WebSocket(location.origin.replace(/^http/, "ws") + path);
  const badge = document.getElementById("live");
  socket.onmessage = ({ data }) => {
    state.live = state.behind = true;
    const { visits } = JSON.parse(data);
    badge?.replaceChildren(`Live: ${visits.toLocaleString("en")} ${visits === 1 ? "visit" : "visits"} reported`);
    badge?.removeAttribute("hidden");
  };
  socket.onclose = () => {
    state.live = false;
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
  const state = { live: false, behind: false };
  const path = part.getAttribute("data-live");
  if (path) follow(path, state);
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, interval));
    if (document.hidden || (state.live && !state.behind)) continue;
    state.behind = false;
    const shown = await refresh(part).catch(() => null);
    state.behind ||= !shown;
    document.getElementById("stale")?.toggleAttribute("hidden", shown !== null);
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
