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
  const measure = async (ask, onVisit, onOutcome) => {
    const server = new URL(script.src);
    const api = `${server.origin}/api/v1/visits`;
    const issued = await request(api, { method: "POST", body: JSON.stringify(ask) });
    /** @type {Visit} */
    const visit = await issued.json();
    if (onVisit) await onVisit(visit);

    const scheme = location.protocol === "http:" ? "http" : "https";
    const port = server.port && (server.protocol === `${scheme}:` ? server.port : visit.ports[scheme]);
    /** @param {boolean} extra Runs and reports the algorithm tests, or else the five. */
    const run = async (extra) => {
      const tests = visit.tests.filter((test) => extra === !!test.algorithm);
      /** @type {Record<string, Outcome>} */
      const outcomes = {};
      /** @type {Promise<Response>} */
      let sent;
      let forbidden = false;
      const report = () =>
        (sent = sent || request(`${api}/${visit.id}/report`, {
          method: "POST",
          body: JSON.stringify({ outcomes }),
          keepalive: true,
          signal: null,
        }));
      if (!tests.length) return false;
      addEventListener("pagehide", () => report().catch(() => {}));
      // The control cannot show that the page's policy forbids the extras alone.
      addEventListener("securitypolicyviolation", (event) => {
        if (extra && event.disposition === "enforce" && event.blockedURI.includes(visit.id)) forbidden = true;
      });

      await Promise.all(tests.map(async ({ name, host }) => {
        const url = `${scheme}://${host}${port ? `:${port}` : ""}/`;
        outcomes[name] = "timeout";
        let outcome = await attempt(url);
        // Losing one of these would change the result, so it must fail twice.
        if (/^not-current|-valid$/.test(name) && outcome !== "resolved") {
          const again = await attempt(url);
          if (again !== "failed") outcome = again;
        }
        if (!forbidden) outcomes[name] = outcome;
        if (onOutcome && !extra) onOutcome(name, outcome);
      }));
      return (await report()).ok;
    };
    await run(false);
    return { ...visit, extras: run(true).catch(() => false) };
  };

  const { manual, sample = "1", algorithms = "0.1" } = script.dataset;
  const start = () =>
    measure({ source: "beacon", algorithms: Math.random() < Number(algorithms) ? "one" : undefined }).catch(() => {});
  if (manual !== undefined) Object.assign(script, { measure });
  else if (!navigator.globalPrivacyControl && Math.random() < Number(sample)) {
    if (document.readyState === "complete") start();
    else addEventListener("load", () => setTimeout(start));
  }
})();
