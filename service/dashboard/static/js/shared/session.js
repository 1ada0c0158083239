// Keeps a page in step with the service, through lost connections and refused keys.

import { ApiError, get } from "./api.js";
import { byId, setMessage } from "./dom.js";
import { askForKey, showPage } from "./key-form.js";
import { storedKey } from "./key.js";

const RECONNECT_MS = 1500;
// A tab in the background polls just enough to keep its title true.
const BACKGROUND_MS = 10_000;

let wake = () => {};

/** Polls now, or as soon as the poll under way has ended. */
export const refresh = () => wake();

document.addEventListener("visibilitychange", refresh);

/** Calls `update(about)` for as long as the page is open. It returns the milliseconds until its next call. */
export async function keepUpdated(update) {
  let about = null;
  for (;;) {
    const woken = new Promise((resolve) => (wake = resolve));
    let pause;
    try {
      about ??= await get("/v1/about");
      if (about.keys_required && !storedKey()) await askForKey();
      pause = await update(about);
      showPage();
      showOutage(null);
    } catch (error) {
      about = null;
      pause = await recover(error);
    }
    await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, document.hidden ? BACKGROUND_MS : pause))]);
  }
}

async function recover(error) {
  if (!(error instanceof ApiError)) console.error(error);
  if (error.status !== 401) {
    showOutage(error);
    return RECONNECT_MS;
  }
  showOutage(null);
  await askForKey();
  return 0;
}

function showOutage(error) {
  const heading = error?.status === 0 ? "Disconnected" : "Cannot update this page";
  setMessage(byId("outage"), error && `${heading}: ${error.message}. Trying again…`);
  byId("page").classList.toggle("stale", Boolean(error));
}

/** Runs what the user asked for, shows a refusal in `notice`, and polls afterwards. */
export async function attempt(notice, action) {
  setMessage(notice, null);
  try {
    await action();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    setMessage(notice, `That did not work: ${error.message}.`);
  }
  refresh();
}
