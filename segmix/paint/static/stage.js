// The image with its overlay and strokes, at some zoom. Points are [x, y].

import { release } from "./api.js";
import { $ } from "./dom.js";

const MARGIN = 16;
const MOST_ZOOM = 64;
const CRISP_ZOOM = 3; // from here pixels are shown as squares
const LEAST_RADIUS = 0.71; // as on the server

export class Stage {
  element = $("#stage");
  image = null; // its width, height and stride
  zoom = 1;
  corner = [0, 0];
  #isFitted = true;
  #saved = null; // the strokes as the server has them
  #frame = 0;

  /** `unsaved()` gives the strokes to draw over the saved ones, each with its `color`. */
  constructor(unsaved) {
    this.unsaved = unsaved;
    new ResizeObserver(() => (this.#isFitted ? this.fit() : this.redraw())).observe(this.element);
  }

  get size() {
    return [this.element.clientWidth, this.element.clientHeight];
  }

  get middle() {
    return this.size.map((side) => side / 2);
  }

  open(image, photo) {
    this.image = image;
    $("#layers").hidden = !image;
    this.#swap("photo", photo, image?.stride);
    this.showVeil(null);
    this.showOverlay(null);
    this.showStrokes(null);
    this.fit();
  }

  showVeil(picture) {
    this.#swap("veil", picture, this.image?.stride);
  }

  showOverlay(picture, stride) {
    this.#swap("overlay", picture, stride);
  }

  showStrokes(picture) {
    release(this.#saved);
    this.#saved = picture;
    this.redraw();
  }

  inImage([x, y]) {
    return [(x - this.corner[0]) / this.zoom, (y - this.corner[1]) / this.zoom];
  }

  fit() {
    if (!this.image) return;
    const [width, height] = this.size;
    this.zoom = this.#fittingZoom();
    this.corner = [(width - this.zoom * this.image.width) / 2, (height - this.zoom * this.image.height) / 2];
    this.#isFitted = true;
    this.redraw();
  }

  zoomBy(factor, about = this.middle) {
    if (!this.image) return;
    const [x, y] = this.inImage(about);
    const fitting = this.#fittingZoom();
    this.zoom = Math.min(Math.max(this.zoom * factor, fitting / 2), Math.max(MOST_ZOOM, fitting));
    this.corner = [about[0] - x * this.zoom, about[1] - y * this.zoom];
    this.panBy([0, 0]);
  }

  /** Some of the image always stays in view. */
  panBy(offset) {
    if (!this.image) return;
    const sides = [this.image.width, this.image.height];
    this.corner = this.corner.map((place, axis) => {
      const least = 3 * MARGIN - sides[axis] * this.zoom;
      return Math.min(Math.max(place + offset[axis], least), this.size[axis] - 3 * MARGIN);
    });
    this.#isFitted = false;
    this.redraw();
  }

  redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#place();
      this.#drawStrokes();
      this.element.dispatchEvent(new Event("drawn"));
    });
  }

  #fittingZoom() {
    const [width, height] = this.size.map((side) => Math.max(side - 2 * MARGIN, 1));
    return Math.min(width / this.image.width, height / this.image.height);
  }

  #swap(id, picture, stride) {
    const old = $(`#${id}`);
    const fresh = picture ?? new Image();
    fresh.id = id;
    fresh.style.width = `${fresh.naturalWidth * stride}px`;
    old.replaceWith(fresh);
    release(old);
  }

  #place() {
    if (!this.image) return;
    const layers = $("#layers");
    layers.style.width = `${this.image.width}px`;
    layers.style.height = `${this.image.height}px`;
    layers.style.transform = `translate(${this.corner[0]}px, ${this.corner[1]}px) scale(${this.zoom})`;
    layers.classList.toggle("enlarged", this.zoom >= CRISP_ZOOM);
    $("#fit").textContent = `${Math.round(100 * this.zoom)}%`;
  }

  #drawStrokes() {
    const canvas = $("#strokes");
    [canvas.width, canvas.height] = this.size.map((side) => Math.round(side * devicePixelRatio));
    if (!this.image) return;
    const { width, height, stride } = this.image;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.transform(this.zoom, 0, 0, this.zoom, ...this.corner);
    pen.rect(0, 0, width, height);
    pen.clip();
    pen.imageSmoothingEnabled = this.zoom < CRISP_ZOOM;
    const saved = this.#saved;
    if (saved) pen.drawImage(saved, 0, 0, saved.naturalWidth * stride, saved.naturalHeight * stride);
    for (const stroke of this.unsaved()) drawStroke(pen, stroke);
  }
}

function drawStroke(pen, { key, color, radius, points }) {
  pen.globalCompositeOperation = key ? "source-over" : "destination-out";
  pen.strokeStyle = color ?? "#000";
  pen.lineWidth = 2 * Math.max(radius, LEAST_RADIUS);
  pen.lineCap = "round";
  pen.lineJoin = "round";
  pen.beginPath();
  const [x, y] = points[0];
  pen.moveTo(x - 0.01, y); // a line of no length would leave no dab
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
}
