// Loads BokehJS when the first chart is needed, so that the rest of the page does not wait for it.

import { element } from "../shared/dom.js";

let loading = null;

function loadScript(name) {
  return new Promise((onload, reject) => {
    const onerror = () => reject(new Error(`${name} could not be loaded`));
    document.head.append(element("script", { src: `/static/bokeh/${name}`, onload, onerror }));
  });
}

async function load() {
  try {
    if (!window.Bokeh) await loadScript("bokeh.min.js");
    await loadScript("bokeh-api.min.js");
    window.Bokeh.set_log_level("warn");
    return window.Bokeh;
  } catch (error) {
    loading = null;
    throw error;
  }
}

export const loadBokeh = () => (loading ??= load());
