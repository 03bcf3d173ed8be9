// A service worker for the wall's addresses. After a power cut a display may start before the console,
// and would be left on an error page. This gives it one that tries again. It caches nothing.

const retrySeconds = 3;
const patience = 10000;

const waitingPage = `<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="refresh" content="${retrySeconds}">
<title>Waiting for the console · Floorwatch</title>
<style>
  body { display: grid; place-content: center; height: 100vh; margin: 0; color: #eef1f5; font: 3vmin system-ui, sans-serif; text-align: center;
    background: repeating-linear-gradient(135deg, rgb(255 255 255 / 5%) 0 1.2vmin, transparent 1.2vmin 3.6vmin) #101317; }
  main { padding: 1em 2.5em; border: 1px solid #48515e; border-radius: 0.6em; background: #191d23; }
</style>
<main id="standby">
  <h1>Waiting for the console</h1>
  <p>This display comes back by itself when the console answers.</p>
</main>`;

/** @param {Request} request */
async function load(request) {
  const response = await fetch(request, { signal: AbortSignal.timeout(patience) }).catch(() => null);
  // A reverse proxy answers with a status of 500 or more while the console behind it is down.
  if (response && response.status < 500) return response;
  return new Response(waitingPage, { status: 503, headers: { "Content-Type": "text/html; charset=utf-8" } });
}

/** @typedef {Event & {request: Request, respondWith(response: Promise<Response>): void}} Fetch */

addEventListener("fetch", (event) => {
  const fetching = /** @type {Fetch} */ (event);
  if (fetching.request.mode === "navigate") fetching.respondWith(load(fetching.request));
});
