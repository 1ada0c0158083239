// The form's option fields, built from the service's own catalog.

import { byId, element } from "../shared/dom.js";
import { anyValue, label } from "../shared/format.js";

const GROUPS = {
  "main-options": ["method", "schur", "tolerance", "model"],
  "limit-options": ["time_limit", "max_iterations", "memory_limit"],
};
const LABELS = { schur: "Schur mode", model: "Graph or table as", max_iterations: "Iteration limit" };
const CHOICES = { maxcut: "max-cut", theta: "Lovász theta", completion: "matrix completion" };

let optionFields = [];
let parameterFields = [];

function control({ type, choices, default: usual }) {
  if (type === "boolean" || type === "choice") {
    const others = (choices ?? [true, false]).filter((choice) => choice !== usual);
    const option = (choice, value) => new Option(CHOICES[choice] ?? anyValue(choice ?? "default"), value);
    return element("select", {}, option(usual, ""), ...others.map((choice) => option(choice, choice)));
  }
  // Numbers go as typed: the service checks them, and names what is wrong.
  return element("input", { placeholder: anyValue(usual), spellcheck: false, autocapitalize: "off" });
}

function field(option, title) {
  const input = Object.assign(control(option), { name: option.name, ariaLabel: title });
  const help = option.help ? [element("small", {}, option.help[0].toUpperCase() + option.help.slice(1))] : [];
  return { input, node: element("label", { className: "field" }, title, input, ...help) };
}

function showParameters(parameters) {
  const typed = changed(parameterFields);
  parameterFields = parameters.map((parameter) => field(parameter, parameter.name));
  // A name such as theta means something else to each method. Only scatter is common to all.
  parameterFields.find(({ input }) => input.name === "scatter").input.value = typed.scatter ?? "";
  byId("parameters").replaceChildren(...parameterFields.map(({ node }) => node));
}

export function showCatalog({ options, parameters }) {
  optionFields = options.map((option) => field(option, LABELS[option.name] ?? label(option.name)));
  for (const { input, node } of optionFields) {
    byId(Object.keys(GROUPS).find((id) => GROUPS[id].includes(input.name)) ?? "other-options").append(node);
  }
  const method = optionFields.find(({ input }) => input.name === "method").input;
  method.onchange = () => showParameters(parameters[method.value || "auto"]);
  method.onchange();
}

const changed = (fields) =>
  Object.fromEntries(fields.map(({ input }) => [input.name, input.value.trim()]).filter(([, value]) => value));

/** Only what the user has changed, so that the service's defaults apply to the rest. */
export const chosenOptions = () => ({ ...changed(optionFields), set: changed(parameterFields) });
