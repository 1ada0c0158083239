// Asks for the API key, in place of the page.

import { byId, setMessage } from "./dom.js";
import { forgetKey, storeKey, storedKey } from "./key.js";

const form = byId("key-form");
let entered = null;

byId("forget-key").onclick = () => {
  forgetKey();
  location.reload();
};

export function showPage() {
  form.hidden = true;
  byId("page").hidden = false;
  byId("forget-key").hidden = !storedKey();
}

/** Resolves once the user has typed a key. A key that is stored at this point has been refused. */
export function askForKey() {
  entered ??= new Promise((resolve) => {
    setMessage(byId("key-error"), storedKey() && "The service does not know that key.");
    forgetKey();
    byId("page").hidden = byId("forget-key").hidden = true;
    form.hidden = false;
    form.elements.key.focus();
    form.onsubmit = (event) => {
      event.preventDefault();
      storeKey(form.elements.key.value.trim(), form.elements.remember.checked);
      form.elements.key.value = "";
      entered = null;
      resolve();
    };
  });
  return entered;
}
