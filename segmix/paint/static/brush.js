// From a mouse, a pen, fingers or keys to strokes, zooming and panning.

import { $, Switch } from "./dom.js";

const SIZES = [1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 64, 80, 96, 128, 160, 200, 256, 320];
const USUAL_SIZE = 1 / 90; // of the side of a square of the image's area
const MOST_POINTS = 4000; // a longer stroke is sent in parts
const LEAST_STEP = 1; // between points, on the screen
const PEN_ERASER = 32; // among a pointer's buttons
const WHEEL_DOUBLING = 400;
const WHEEL_LINE = 30;

export class Brush {
  stroke = null; // the one being made
  isSpaceHeld = false;
  #pointers = new Map(); // where each one that is down lies on the stage
  #isPanning = false;
  #hasPen = false; // then a touch is a hand that pans
  #isSizeChosen = false;
  #place = null;

  /** `chosen()` gives the class to paint with, and `onStroke` takes each finished stroke. */
  constructor(stage, chosen, onStroke) {
    this.stage = stage;
    this.chosen = chosen;
    this.onStroke = onStroke;
    this.tool = new Switch("#tool", () => this.showCursor());
    $("#size").addEventListener("input", () => this.resize(0));
    const on = (type, handle) => stage.element.addEventListener(type, handle, { passive: false });
    on("pointerdown", (event) => this.#press(event));
    on("pointermove", (event) => this.#move(event));
    on("pointerup", (event) => this.#lift(event));
    on("pointercancel", (event) => this.#cancel(event));
    on("pointerleave", () => this.#hover(null));
    on("wheel", (event) => this.#wheel(event));
    on("contextmenu", (event) => event.preventDefault());
    on("drawn", () => this.showCursor());
    on("blur", () => this.finish());
  }

  get size() {
    return SIZES[$("#size").value];
  }

  /** Until the user chooses a size, it follows the image's. */
  suit({ width, height }) {
    const wanted = USUAL_SIZE * Math.sqrt(width * height);
    if (!this.#isSizeChosen) $("#size").value = Math.max(SIZES.findLastIndex((size) => size <= wanted), 0);
    this.showCursor();
  }

  resize(steps) {
    $("#size").valueAsNumber += steps;
    this.#isSizeChosen = true;
    this.showCursor();
  }

  /** Move by the keys. At the edge of the stage, the image moves instead. */
  nudge(offset) {
    const wanted = (this.#place ?? this.stage.middle).map((place, axis) => place + offset[axis]);
    const inside = wanted.map((place, axis) => Math.min(Math.max(place, 0), this.stage.size[axis]));
    if (String(inside) !== String(wanted)) this.stage.panBy(inside.map((place, axis) => place - wanted[axis]));
    this.#hover(inside);
    if (this.stroke) this.#extend(inside);
  }

  toggle() {
    if (this.stroke) return this.finish();
    this.#hover(this.#place ?? this.stage.middle);
    this.#begin(this.#place, this.tool.value === "eraser");
  }

  finish() {
    const stroke = this.stroke;
    this.stroke = null;
    if (stroke) this.onStroke(stroke);
  }

  showCursor() {
    const pans = this.#isPanning || this.isSpaceHeld || this.tool.value === "pan";
    const cursor = $("#cursor");
    this.stage.element.classList.toggle("panning", pans);
    $("#size-shown").textContent = `${this.size} px`;
    cursor.hidden = pans || !this.#place || !this.stage.image;
    if (cursor.hidden) return;
    const side = `${Math.max(this.size * this.stage.zoom, 4)}px`;
    Object.assign(cursor.style, { width: side, height: side, left: `${this.#place[0]}px`, top: `${this.#place[1]}px` });
    cursor.style.setProperty("--paint", this.tool.value === "eraser" ? "#000" : this.chosen().color);
  }

  #press(event) {
    this.#hasPen ||= event.pointerType === "pen";
    const isTouch = event.pointerType === "touch";
    if (isTouch && this.#hasPen && this.stroke) return; // the hand that holds the pen
    if (!isTouch) this.#pointers.clear();
    this.#finishUnlessPinched(isTouch);
    this.stage.element.focus({ preventScroll: true });
    this.stage.element.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, this.#onStage(event));
    const erases = Boolean(event.buttons & PEN_ERASER);
    const isOtherButton = event.button !== 0 && !erases;
    const isHand = isTouch && (this.#hasPen || this.#pointers.size > 1);
    this.#isPanning = isOtherButton || isHand || this.isSpaceHeld || this.tool.value === "pan";
    if (!this.#isPanning) this.#begin(this.#onStage(event), erases || this.tool.value === "eraser");
    this.stage.redraw();
  }

  /** The first finger of a pinch was no stroke. */
  #finishUnlessPinched(isTouch) {
    if (isTouch && this.#pointers.size) this.stroke = null;
    this.finish();
  }

  #move(event) {
    const place = this.#onStage(event);
    this.#hasPen ||= event.pointerType === "pen";
    const last = this.#pointers.get(event.pointerId);
    if (event.pointerType !== "touch") this.#hover(place);
    if (!last) return;
    if (this.#isPanning) {
      this.#drag(event.pointerId, last, place);
    } else if (this.stroke) {
      for (const part of [...(event.getCoalescedEvents?.() ?? []), event]) this.#extend(this.#onStage(part));
    }
    this.#pointers.set(event.pointerId, place);
  }

  /** With two fingers, the other one holds its spot of the image. */
  #drag(id, last, place) {
    const [, other] = [...this.#pointers].find(([its]) => its !== id) ?? [];
    if (other) this.stage.zoomBy(distance(place, other) / Math.max(distance(last, other), 1), midway(last, other));
    this.stage.panBy(place.map((value, axis) => (value - last[axis]) / this.#pointers.size));
  }

  #lift(event) {
    if (!this.#pointers.delete(event.pointerId)) return;
    this.#isPanning &&= this.#pointers.size > 0;
    this.finish();
    this.showCursor();
  }

  /** The system cancels a touch that it takes for a palm. */
  #cancel(event) {
    if (event.pointerType === "touch" && this.#pointers.has(event.pointerId)) this.stroke = null;
    this.#lift(event);
    this.stage.redraw();
  }

  #wheel(event) {
    event.preventDefault();
    const travel = event.deltaY * (event.deltaMode ? WHEEL_LINE : 1);
    const speed = event.ctrlKey ? 5 : 1; // a pinch on a trackpad comes as small steps with Ctrl
    this.stage.zoomBy(2 ** Math.max(Math.min((-speed * travel) / WHEEL_DOUBLING, 0.5), -0.5), this.#onStage(event));
  }

  #hover(place) {
    this.#place = place;
    this.showCursor();
  }

  #begin(place, erases) {
    if (!this.stage.image) return;
    this.stroke = { key: erases ? null : this.chosen().key, radius: this.size / 2, points: [] };
    this.#extend(place);
  }

  #extend(place) {
    const reach = Math.max(this.stage.image.width, this.stage.image.height) + this.stroke.radius;
    const point = this.stage.inImage(place).map((value) => Math.min(Math.max(value, -reach), 2 * reach));
    const { points } = this.stroke;
    if (points.length && distance(point, points.at(-1)) * this.stage.zoom < LEAST_STEP) return;
    points.push(point);
    if (points.length === MOST_POINTS) {
      const rest = { ...this.stroke, points: [point] };
      this.finish();
      this.stroke = rest;
    }
    this.stage.redraw();
  }

  #onStage(event) {
    const { left, top } = this.stage.element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }
}

const distance = (first, second) => Math.hypot(first[0] - second[0], first[1] - second[1]);

const midway = (first, second) => first.map((value, axis) => (value + second[axis]) / 2);
