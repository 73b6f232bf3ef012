// The list of images. Only the cells in view exist, so that thousands cost no more than ten.

import { picture, Refusal, release } from "./api.js";
import { $, counted } from "./dom.js";

const SPARE_CELLS = 2; // beyond each end of the view
const MOST_LOADING = 2; // thumbnails at once, so that a stroke never waits behind them

export class Gallery {
  #element = $("#gallery");
  #listed = []; // the numbers of the images that pass the filter
  #cells = new Map();
  #painted = new Set();
  #current = null;
  #nLoading = 0;

  constructor(names, onChoose) {
    this.names = names;
    this.onChoose = onChoose;
    $("#filter").addEventListener("input", () => this.#filter());
    this.#element.addEventListener("scroll", () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(this.#element);
    this.#filter();
  }

  set painted(numbers) {
    this.#painted = new Set(numbers);
    this.#draw();
  }

  set current(number) {
    this.#current = number;
    const place = this.#listed.indexOf(number);
    const { start, length, cell, scroll } = this.#view();
    const isInView = place * cell >= start && (place + 1) * cell <= start + length;
    if (place >= 0 && !isInView) this.#element[scroll] = (place + 0.5) * cell - length / 2;
    this.#draw();
  }

  step(offset) {
    const number = this.#listed[this.#listed.indexOf(this.#current) + offset];
    if (number !== undefined) this.onChoose(number);
  }

  #filter() {
    const wanted = $("#filter").value.toLowerCase();
    this.#listed = [...this.names.keys()].filter((number) => this.names[number].toLowerCase().includes(wanted));
    $("#cells").style.setProperty("--count", this.#listed.length);
    this.#draw();
  }

  /** The list runs down a wide page, and across a narrow one. */
  #view() {
    const runsAcross = getComputedStyle($("nav")).flexDirection === "row";
    const scroll = runsAcross ? "scrollLeft" : "scrollTop";
    const length = runsAcross ? this.#element.clientWidth : this.#element.clientHeight;
    const cell = parseFloat(getComputedStyle(this.#element).getPropertyValue("--cell"));
    return { start: this.#element[scroll], length, cell, scroll };
  }

  #draw() {
    const { start, length, cell } = this.#view();
    const first = Math.max(Math.floor(start / cell) - SPARE_CELLS, 0);
    const numbers = this.#listed.slice(first, Math.ceil((start + length) / cell) + SPARE_CELLS);
    for (const [number, button] of this.#cells) {
      if (numbers.includes(number)) continue;
      release($("img", button));
      button.remove();
      this.#cells.delete(number);
    }
    numbers.forEach((number, offset) => {
      const button = this.#cells.get(number) ?? this.#newCell(number, numbers[offset - 1]);
      button.style.setProperty("--place", first + offset);
      button.classList.toggle("painted", this.#painted.has(number));
      button.setAttribute("aria-current", number === this.#current);
    });
    $("#count").textContent = `${counted(this.names.length, "image")}, ${this.#painted.size} painted`;
    this.#load();
  }

  #newCell(number, previous) {
    const button = document.createElement("button");
    const name = Object.assign(document.createElement("span"), { textContent: this.names[number] });
    button.append(Object.assign(new Image(), { alt: "" }), name);
    button.title = this.names[number];
    button.addEventListener("click", () => this.onChoose(number));
    if (previous === undefined) $("#cells").prepend(button);
    else this.#cells.get(previous).after(button);
    this.#cells.set(number, button);
    return button;
  }

  #load() {
    for (const [number, button] of this.#cells) {
      if (this.#nLoading < MOST_LOADING && !button.dataset.asked) this.#loadThumbnail(number, button);
    }
  }

  async #loadThumbnail(number, button) {
    button.dataset.asked = true;
    this.#nLoading += 1;
    try {
      const thumbnail = await picture(`images/${number}/thumbnail`);
      if (button.isConnected) $("img", button).src = URL.createObjectURL(thumbnail);
    } catch (error) {
      button.classList.toggle("broken", error instanceof Refusal);
    }
    this.#nLoading -= 1;
    this.#load();
  }
}
