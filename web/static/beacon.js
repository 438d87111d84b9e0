// Rollcall beacon: tests which DNSSEC root keys the visitor's resolvers trust.
// It sends no cookie or referrer, and stores nothing.
(() => {
  "use strict";
  const SLOW = 4500; // ms; a later failure may be a lost packet
  const LIMIT = 8000; // ms; give up on a request
  const LINGER = 200; // ms; leaving a page fails its fetches too

  const script = document.currentScript;
  if (!(script instanceof HTMLScriptElement)) return;

  /** @param {string} url @param {RequestInit} [options] */
  const request = async (url, options) => {
    const stop = new AbortController();
    setTimeout(() => stop.abort(), LIMIT);
    const response = await fetch(url, {
      credentials: "omit",
      referrerPolicy: "no-referrer",
      cache: "no-store",
      signal: stop.signal,
      ...options,
    });
    if (!response.ok) throw new Error(`HTTP ${response.status}`);
    return response;
  };

  /**
   * On HTTPS every fetch fails; the server notes those that reached it.
   * @param {string} url @returns {Promise<Outcome>}
   */
  const attempt = async (url) => {
    const start = performance.now();
    try {
      await request(url);
      return "resolved";
    } catch {
      const slow = performance.now() - start > SLOW;
      await new Promise((resolve) => setTimeout(resolve, LINGER));
      return slow ? "timeout" : "failed";
    }
  };

  /** @type {Measure} */
  const measure = async (source, onVisit, onOutcome) => {
    const server = new URL(script.src);
    const api = `${server.origin}/api/v1/visits`;
    const issued = await request(api, { method: "POST", body: JSON.stringify({ source }) });
    /** @type {Visit} */
    const visit = await issued.json();
    if (onVisit) await onVisit(visit);

    const scheme = location.protocol === "http:" ? "http" : "https";
    const port = server.port && (server.protocol === `${scheme}:` ? server.port : visit.ports[scheme]);
    /** @type {Record<string, Outcome>} */
    const outcomes = {};
    /** @type {Promise<Response>} */
    let sent;
    const report = () =>
      (sent = sent || request(`${api}/${visit.id}/report`, {
        method: "POST",
        body: JSON.stringify({ outcomes }),
        keepalive: true,
        signal: null,
      }));
    addEventListener("pagehide", () => report().catch(() => {}));

    await Promise.all(visit.tests.map(async ({ name, host }) => {
      const url = `${scheme}://${host}${port ? `:${port}` : ""}/`;
      outcomes[name] = "timeout";
      let outcome = await attempt(url);
      // Losing this one fetch would change the verdict, so it must fail twice.
      if (name === "not-current" && outcome !== "resolved") {
        const again = await attempt(url);
        if (again !== "failed") outcome = again;
      }
      outcomes[name] = outcome;
      if (onOutcome) onOutcome(name, outcome);
    }));
    await report();
    return visit;
  };

  const start = () => measure("beacon").catch(() => {});
  const { manual, sample = "1" } = script.dataset;
  if (manual !== undefined) Object.assign(script, { measure });
  else if (!navigator.globalPrivacyControl && Math.random() < Number(sample)) {
    if (document.readyState === "complete") start();
    else addEventListener("load", () => setTimeout(start));
  }
})();
