// The page that is showing: moving to another, and keeping this one fresh.

import { ApiError, now } from "./api.js";
import { replace } from "./dom.js";
import { clock } from "./format.js";

const failing = new Set();
let freshAt = now();

export function go(href) {
  history.pushState(null, "", href);
  reload();
}

/** Build the current page again. */
export const reload = () => dispatchEvent(new PopStateEvent("popstate"));

/**
 * Run `refresh` now and then every so often, until `signal` aborts. Returns a function that runs it at once.
 * While any refresh fails, the whole console says so: old values must never pass for current ones.
 */
export async function keepFresh(signal, seconds, refresh) {
  let timer, running = Promise.resolve();
  async function run() {
    if (signal.aborted) return;
    try {
      await refresh();
      report(run);
    } catch (error) {
      if (!signal.aborted) report(run, error);
      if (!(error instanceof ApiError)) console.error(error);
    }
    schedule();
  }
  // One at a time, so that a slow answer cannot overwrite a newer one.
  const again = () => (running = running.then(run));
  function schedule() {
    clearTimeout(timer);
    timer = setTimeout(again, seconds * 1000);
  }
  await refresh();
  schedule();
  signal.addEventListener("abort", () => report(run));
  document.addEventListener("visibilitychange", () => document.hidden || again(), { signal });
  return again;
}

function report(source, error) {
  if (error) failing.add(source);
  else failing.delete(source);
  const banner = document.getElementById("outage");
  document.body.classList.toggle("disconnected", failing.size > 0);
  if (error) replace(banner, `Not updating since ${clock(freshAt)}. ${error.message}. What you see may be out of date.`);
  if (!failing.size) {
    freshAt = now();
    replace(banner);
  }
}
