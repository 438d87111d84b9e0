// What every page shares: copy buttons, and figures that keep themselves fresh.

const REFRESH = 4000; // ms; with the pipeline's lag, under ten seconds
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
 */
async function refresh(part) {
  const response = await fetch(location.href);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById(part.id);
  if (!fresh) throw new Error(`HTTP ${response.status}`);
  const inUse = part.contains(document.activeElement) || getSelection()?.type === "Range";
  if (!inUse && !fresh.isEqualNode(part)) part.replaceChildren(...fresh.childNodes);
}

/** @param {Element} part */
async function keepFresh(part) {
  const interval = Number(part.getAttribute("data-refresh")) || REFRESH;
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, interval));
    if (document.hidden) continue;
    const fresh = await refresh(part).then(() => true, () => false);
    document.getElementById("stale")?.toggleAttribute("hidden", fresh);
  }
}

document.querySelectorAll("[data-refresh]").forEach(keepFresh);

export {};
