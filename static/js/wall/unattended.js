// What keeps a display going with nobody at it. Browsers allow both only over HTTPS, or on the console's own machine.

const retryEvery = 30000;

/** @param {(held: boolean) => void} [report] told whether the screen is being kept on */
export function stayAwake(report) {
  let busy = false;
  async function hold() {
    if (busy || document.hidden) return;
    busy = true;
    try {
      const lock = await navigator.wakeLock.request("screen");
      report?.(true);
      await new Promise((released) => lock.addEventListener("release", released, { once: true }));
    } catch {
      // Refused, or not offered: the report below says so.
    }
    busy = false;
    report?.(false);
  }
  // The browser takes the lock back whenever the page is hidden, and may do so at other times.
  document.addEventListener("visibilitychange", hold);
  setInterval(hold, retryEvery);
  void hold();
}

/** Installs the worker that waits for the console, should the display ever start before it. */
export function standBy() {
  const { base } = document.body.dataset;
  navigator.serviceWorker?.register(`${base}wall/worker.js`, { scope: `${base}wall` }).catch(() => {});
}
