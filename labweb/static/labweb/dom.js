// Small helpers for building elements. Text is always set as text, never as HTML.

export function create(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function smallButton(text, action, classes = "") {
  const button = create("button", { type: "button", class: `btn btn-quiet btn-sm ${classes}` }, text);
  button.addEventListener("click", action);
  return button;
}

/** The elements within `root` that have a data-part, or another such attribute, by its value. */
export function partsOf(root, key = "part") {
  return Object.fromEntries([...root.querySelectorAll(`[data-${key}]`)].map((part) => [part.dataset[key], part]));
}

export function emit(target, type, detail) {
  target.dispatchEvent(new CustomEvent(type, { detail, bubbles: true }));
}

/** Writing the same text again would still cost a layout, and make a screen reader repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setPressed(button, isPressed) {
  if (button.ariaPressed !== String(isPressed)) button.ariaPressed = isPressed;
}

const builtFrom = new WeakMap();

/** Rebuild an element's children only when `items` differ from last time, so that focus and open menus survive frames. */
export function setChildren(element, items, build) {
  const key = JSON.stringify(items);
  if (builtFrom.get(element) === key) return;
  builtFrom.set(element, key);
  element.replaceChildren(...items.map(build));
}
