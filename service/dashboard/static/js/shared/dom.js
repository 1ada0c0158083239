// Builds and updates elements. Strings only ever become text nodes, so users' text stays text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that a selection survives polling and a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Shows a message, or hides its element where there is none. */
export function setMessage(node, text) {
  setText(node, text ?? "");
  node.hidden = !text;
}

const views = new WeakMap();

/**
 * Makes the children of `parent` show `items`. `create(item)` returns `{node, update(item)}`.
 * An item that stays keeps its node, and with it the keyboard's focus.
 */
export function showList(parent, items, keyOf, create) {
  const before = views.get(parent) ?? new Map();
  const after = new Map(items.map((item) => [keyOf(item), before.get(keyOf(item)) ?? create(item)]));
  for (const [key, view] of before) if (!after.has(key)) view.node.remove();
  items.forEach((item, index) => {
    const view = after.get(keyOf(item));
    view.update(item);
    if (parent.children[index] !== view.node) parent.insertBefore(view.node, parent.children[index] ?? null);
  });
  views.set(parent, after);
}

/** Fills a `dl` from `[term, text]` pairs, leaving out those without a text. */
export function showFacts(list, pairs) {
  const createFact = ([term]) => {
    const value = element("dd");
    return { node: element("div", {}, element("dt", {}, term), value), update: ([, text]) => setText(value, text) };
  };
  showList(
    list,
    pairs.filter(([, text]) => text),
    ([term]) => term,
    createFact,
  );
}
