// Building and updating elements. A string always becomes a text node, so no name can become markup.

/** @typedef {Node|string|false|null|undefined|Children} Child */
/** @typedef {{[index: number]: Child}} Children a list, which may be nested */
/** @typedef {Record<string, string|boolean|undefined|Function>} Attributes */

/** @param {string} id */
export const byId = id => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {Child[]} children */
const nodes = children => children.flat(Infinity).filter(Boolean).map(child => child instanceof Node ? child : new Text(String(child)));

/** @param {Node} node */
const keyOf = node => node instanceof Element ? node.getAttribute('data-key') : null;

/**
 * Makes an element. An attribute that is false or undefined is left out.
 * @param {string} spec a tag and classes, as in "button.primary"
 * @param {Attributes} [attributes]
 * @param {...Child} children
 */
export function h(spec, attributes = {}, ...children) {
  const [tag, ...classes] = spec.split('.').filter(Boolean);
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(' ');
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') Object.assign(element, { [name]: value });
    else if (value !== false && value !== undefined) element.setAttribute(name, String(value));
  }
  element.append(...nodes(children));
  return element;
}

/**
 * Makes a parent's children look like the given ones. Elements that are still wanted stay, so a
 * redraw never takes away the focus or the button under a finger. A "data-key" says which element
 * is which; of the handlers, only onclick is renewed.
 * @param {Element} parent
 * @param {...Child} children
 */
export function draw(parent, ...children) {
  const spare = [...parent.childNodes];
  const pairs = nodes(children).map(wanted => {
    const at = spare.findIndex(node => node.nodeName === wanted.nodeName && keyOf(node) === keyOf(wanted));
    return [at < 0 ? wanted : spare.splice(at, 1)[0], wanted];
  });
  for (const node of spare) node.remove();
  pairs.forEach(([node, wanted], i) => {
    if (node !== wanted) update(node, wanted);
    if (parent.childNodes[i] !== node) parent.insertBefore(node, parent.childNodes[i] ?? null);
  });
}

/**
 * @param {Node} old
 * @param {Node} fresh of the same kind
 */
function update(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.nodeValue) old.data = fresh.nodeValue;
    return;
  }
  const [node, wanted] = /** @type {(HTMLElement|SVGElement)[]} */ ([old, fresh]);
  for (const name of node.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  node.onclick = wanted.onclick;
  draw(node, ...wanted.childNodes);
}
