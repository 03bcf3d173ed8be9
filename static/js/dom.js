/**
 * Finds an element that the page is known to have.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} [within]
 * @returns {T}
 */
export function find(selector, type, within = document) {
  const element = within.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`the page has no ${selector}`);
  return element;
}

/**
 * @param {string} selector
 * @param {ParentNode} [within]
 */
export function findAll(selector, within = document) {
  return [...within.querySelectorAll(selector)].filter((element) => element instanceof HTMLElement);
}

/**
 * The nearest element that matches, from an event's target outwards.
 * @param {Event} event
 * @param {string} selector
 */
export function closest(event, selector) {
  const element = event.target instanceof Element ? event.target.closest(selector) : null;
  return element instanceof HTMLElement ? element : null;
}

/** @param {string} selector names a template with one element in it */
export function fromTemplate(selector) {
  return find("*", HTMLElement, document.importNode(find(selector, HTMLTemplateElement).content, true));
}

/** @param {string} html rendered, and so escaped, by the console */
export function parse(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  return template.content;
}

/**
 * @param {Node} node
 * @param {string} text
 */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/**
 * Makes an element like a fresh rendering while keeping its nodes, so that focus, hover and a
 * finger stay where they are. An element whose data-key differs is another thing, and is replaced.
 * @param {Element} present
 * @param {Element} fresh
 */
export function patch(present, fresh) {
  for (const name of present.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) present.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (present.getAttribute(name) !== value) present.setAttribute(name, value);
  }
  patchChildren(present, fresh);
}

/**
 * @param {Element} present
 * @param {Element | DocumentFragment} fresh
 */
export function patchChildren(present, fresh) {
  const wanted = [...fresh.childNodes];
  const keys = new Set(wanted.map(keyOf));
  for (const node of [...present.childNodes]) {
    if (keyOf(node) !== null && !keys.has(keyOf(node))) node.remove();
  }
  let next = present.firstChild;
  for (const node of wanted) {
    if (next?.nodeName !== node.nodeName || keyOf(next) !== keyOf(node)) {
      const stale = next && keyOf(next) === null ? next : null;
      present.insertBefore(node, next);
      if (stale) {
        next = stale.nextSibling;
        stale.remove();
      }
      continue;
    }
    if (next instanceof Element && node instanceof Element) patch(next, node);
    else setText(next, node.textContent ?? "");
    next = next.nextSibling;
  }
  while (present.childNodes.length > wanted.length) present.lastChild?.remove();
}

/** @param {Node} node */
function keyOf(node) {
  return node instanceof Element ? node.getAttribute("data-key") : null;
}

/**
 * Makes these the parent's first children, moving only those that are out of place: a moved element loses the focus.
 * @param {Element} parent
 * @param {Element[]} children
 */
export function arrange(parent, children) {
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}
