// Rollcall beacon: tests which DNSSEC root keys the visitor's resolvers trust.
// It sends no cookie or referrer, and stores nothing.
(() => {
  "use strict";
  const SLOW = 4500; // ms; a later end may be due to a lost packet
  const LIMIT = 8000; // ms; give up on a request
  const LINGER = 200; // ms; the events that explain a failure come after it
  const RESEND = [1000, 2000, 4000]; // ms before each further try of the API

  const script = document.currentScript;
  if (!(script instanceof HTMLScriptElement)) return;

  /** @param {number} ms */
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

  /** @param {string} url @param {RequestInit} [options] @returns {Promise<Response>} */
  const request = (url, options) => new Promise((resolve, reject) => {
    const stop = new AbortController();
    // After window.stop(), WebKit never ends such a fetch, even if it is aborted.
    setTimeout(() => {
      reject(new Error("the server did not answer"));
      stop.abort();
    }, LIMIT);
    fetch(url, {
      credentials: "omit",
      referrerPolicy: "no-referrer",
      cache: "no-store",
      keepalive: true, // or following a link would fail it, as a resolver does
      signal: stop.signal,
      ...options,
    }).then(resolve, reject);
  });

  /**
   * Calls the API, again if the server is away. A repeat changes nothing there.
   * @param {string} url @param {object} message
   */
  const post = async (url, message) => {
    for (let tries = 0; ; tries++) {
      let final = tries === RESEND.length;
      try {
        const response = await request(url, { method: "POST", body: JSON.stringify(message) });
        const reply = response.status === 204 ? {} : await response.json();
        if (response.ok || reply.code === "already-reported") return reply;
        const busy = response.status === 429 && "round" in message; // a visit that has begun is worth a wait
        if ((response.status < 500 && !busy) || reply.code === "no-campaign") final = true;
        throw new Error(reply.error);
      } catch (error) {
        if (final) throw error;
      }
      await pause(RESEND[tries]);
    }
  };

  /** @type {Measure} */
  const measure = async (ask, onVisit, onOutcome, onRound) => {
    const server = new URL(script.src);
    const api = `${server.origin}/api/v1/visits`;
    /** @type {Visit} */
    const visit = await post(api, { ...ask, rounds: true });
    if (onVisit) await onVisit(visit);

    const scheme = location.protocol === "http:" ? "http" : "https";
    const port = server.port && (server.protocol === `${scheme}:` ? server.port : visit.ports[scheme]);
    // The control cannot show that the page's policy forbids only some names.
    let forbidden = "";
    addEventListener("securitypolicyviolation", ({ disposition, blockedURI }) => {
      if (disposition === "enforce" && blockedURI.includes(visit.id)) forbidden += blockedURI;
    });

    /**
     * Only the server knows whether a name resolved: on HTTPS every fetch fails,
     * and a service worker can answer any. It needs to know which were slow.
     * @param {string} host @returns {Promise<Outcome>}
     */
    const attempt = async (host) => {
      const start = performance.now();
      const ok = await request(`${scheme}://${host}${port ? `:${port}` : ""}/`).then((response) => response.ok, () => false);
      const slow = performance.now() - start > SLOW;
      await pause(LINGER);
      if (slow || forbidden.includes(host)) return "timeout";
      return ok ? "resolved" : "failed";
    };

    /** Runs the algorithm tests, and reports what it has if the page is left. */
    const runExtras = async () => {
      const tests = visit.tests.filter((test) => test.algorithm);
      if (!tests.length) return false;
      /** @type {Record<string, Outcome>} */
      const outcomes = {};
      /** @type {Promise<boolean>} */
      let sent;
      const report = () => (sent = sent || post(`${api}/${visit.id}/report`, { outcomes }).then(() => true, () => false));
      addEventListener("pagehide", report);
      await Promise.all(tests.map(async ({ name, host }) => {
        outcomes[name] = "timeout";
        let outcome = await attempt(host);
        // Losing this one would change the result, so it must fail twice.
        if (name.endsWith("-valid") && outcome !== "resolved") {
          const again = await attempt(host);
          if (again !== "failed") outcome = again;
        }
        outcomes[name] = outcome;
      }));
      return report();
    };

    // The server answers each round with the next, which repeats the failures
    // under new names. A visit that is left before its last has no verdict.
    /** @type {Round} */
    let next = { round: visit.round, tests: visit.tests.filter((test) => !test.algorithm) };
    for (let start = 0, end = 0; next.round; ) {
      if (onRound) onRound(next.tests);
      if (end) await pause(Math.max(end + (next.gap_ms || 0), start + (next.pace_ms || 0)) - performance.now());
      /** @type {Record<string, Outcome>} */
      const outcomes = {};
      start = performance.now();
      await Promise.all(next.tests.map(async ({ name, host }) => {
        outcomes[name] = await attempt(host);
        if (onOutcome) onOutcome(name, outcomes[name]);
      }));
      end = performance.now();
      next = await post(`${api}/${visit.id}/rounds`, { round: next.round, outcomes });
    }
    return { ...visit, waiting: !!next.waiting, extras: runExtras() };
  };

  const { manual, sample = "1", algorithms = "0.1" } = script.dataset;
  const begin = () =>
    measure({ source: "beacon", algorithms: Math.random() < Number(algorithms) ? "one" : undefined }).catch(() => {});
  if (manual !== undefined) Object.assign(script, { measure });
  else if (!navigator.globalPrivacyControl && Math.random() < Number(sample)) {
    if (document.readyState === "complete") begin();
    else addEventListener("load", () => setTimeout(begin));
  }
})();
