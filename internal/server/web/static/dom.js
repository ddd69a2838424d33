// Builds elements. A string always becomes a text node, never markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

// Direction marks in a label or an alias would reorder the text around it.
const inert = (value) => (typeof value === 'string' ? value.replace(/\p{Bidi_Control}/gu, '') : value);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') node.addEventListener(name.slice('on'.length), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? '' : inert(value));
  }
  node.append(...present(children).map(inert));
  return node;
}

// el('p.note', {id: 'x', onclick}, 'text', node, [more], false). The attributes may be left out.
export function el(spec, ...rest) {
  const [tag, ...classes] = spec.split('.');
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  return build(document.createElement(tag), { class: classes.join(' ') || null, ...attributes }, rest);
}

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

// Redraws a container without disturbing the reader: children that look the same
// stay, and the focus returns to the element with the same data-key.
export function fill(container, ...children) {
  const fresh = [...el('div', children).childNodes];
  const old = [...container.childNodes];
  const key = container.contains(document.activeElement) && document.activeElement.dataset.key;
  if (old.length !== fresh.length) container.replaceChildren(...fresh);
  else old.forEach((node, i) => node.isEqualNode(fresh[i]) || node.replaceWith(fresh[i]));
  if (key) container.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}
