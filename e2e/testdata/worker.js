// A site's service worker, which answers every failed fetch with its offline page.
addEventListener("activate", (event) => event.waitUntil(self.clients.claim()));
addEventListener("fetch", (event) => event.respondWith(fetch(event.request).catch(() => new Response("You are offline."))));
