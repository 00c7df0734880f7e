// The only ways in which the page is written to. Text always goes in as text.

export const byId = (id) => document.getElementById(id);

export function make(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function draw(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// Unchanged text is left alone, so that a selection survives and a screen reader does not repeat it.
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// Keeps one child for each item, so that focus and a tap in progress survive an update.
export function list(parent, items, create, update) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(create());
  const children = [...parent.children];
  items.forEach((item, index) => update(children[index], item, index));
}

export function choices(parent, labels, chosen, choose) {
  list(parent, labels, () => make("button", { type: "button" }), (button, label, index) => {
    write(button, label);
    button.setAttribute("aria-pressed", label === chosen);
    button.onclick = () => choose(index);
  });
}

// Places a bar's value and the ends of its doubt, each as a share of its length.
export function setBar(element, value, doubt = 0) {
  element.classList.toggle("unknown", value === null);
  element.classList.toggle("exact", !doubt);
  const percent = (share) => `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(2)}%`;
  element.style.setProperty("--value", percent(value));
  element.style.setProperty("--low", percent(value - doubt));
  element.style.setProperty("--high", percent(value + doubt));
}
