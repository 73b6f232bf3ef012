// Small helpers for the document. Users' names go into it only as text.

export const $ = (selector, root = document) => root.querySelector(selector);

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export const percent = (value) => `${value.toFixed(1)}%`;

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Show this text, or hide the element if there is none. */
export function say(element, text) {
  element.hidden = !text;
  if (element.textContent !== (text || "")) element.textContent = text || "";
}

export function list(element, lines) {
  const shown = [...element.children].map((item) => item.textContent);
  if (shown.join("\n") === lines.join("\n")) return;
  const items = lines.map((line) => Object.assign(document.createElement("li"), { textContent: line }));
  element.replaceChildren(...items);
}

/** A fieldset of radio buttons, as one value. */
export class Switch {
  constructor(selector, onChange) {
    this.element = $(selector);
    this.onChange = onChange;
    this.element.addEventListener("change", () => onChange(this.value));
  }

  get value() {
    return $(":checked", this.element).value;
  }

  set value(value) {
    $(`[value=${value}]`, this.element).checked = true;
    this.onChange(value);
  }
}

export function warn(message) {
  $("#alert span").textContent = message || "";
  $("#alert").hidden = !message;
}
