// Text from the server only ever becomes textContent, so a name cannot turn into markup.

const SVG = "http://www.w3.org/2000/svg";

export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

export function shape(tag, attributes, ...children) {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) {
    made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

export function path(className, pieces) {
  return shape("path", { class: className, d: pieces.join("") });
}

// Leaving equal text alone keeps a selection, and keeps a screen reader from repeating it.
export function setText(target, text) {
  if (target.textContent !== text) {
    target.textContent = text;
  }
}

// Gives the parent's children, once there are `count` of them.
export function keepChildren(parent, count, make) {
  while (parent.children.length > count) {
    parent.lastElementChild.remove();
  }
  for (let place = parent.children.length; place < count; place++) {
    parent.append(make(place));
  }
  return [...parent.children];
}

export function fromTemplate(id) {
  return document.getElementById(id).content.firstElementChild.cloneNode(true);
}
