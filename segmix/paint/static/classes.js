// The list of classes: choosing, adding, naming and coloring them, and their figures.

import { $, percent, say } from "./dom.js";

const LEAST_CLASSES = 2;

export class Classes {
  #classes = [];
  #rows = new Map();
  #key = null;
  #figures = null;

  /** `send(method, body)` changes the classes on the server, and gives its answer. */
  constructor(send, onChoose) {
    this.send = send;
    this.onChoose = onChoose;
    $("#add-class").addEventListener("click", () => this.#add());
  }

  get chosen() {
    return this.find(this.#key) ?? this.#classes[0];
  }

  find(key) {
    return this.#classes.find((it) => it.key === key);
  }

  choose(place) {
    if (!this.#classes[place]) return;
    this.#key = this.#classes[place].key;
    this.#draw();
    this.onChoose();
  }

  set all(classes) {
    this.#classes = classes;
    this.#draw();
  }

  set figures(overlay) {
    this.#figures = overlay && { shares: overlay.shares };
    this.#draw();
  }

  async #add() {
    const added = (await this.send("POST"))?.added;
    if (!added) return;
    this.choose(this.#classes.indexOf(this.find(added)));
    const name = $(".name", this.#rows.get(added));
    name.focus();
    name.select();
  }

  #draw() {
    for (const [key, row] of this.#rows) {
      if (this.find(key)) continue;
      row.remove();
      this.#rows.delete(key);
    }
    for (const it of this.#classes) this.#drawRow(this.#rows.get(it.key) ?? this.#newRow(it.key), it);
    $("#share-heading").hidden = !this.#figures;
  }

  #drawRow(row, { key, name, color, used }) {
    for (const [selector, value] of [[".name", name], [".color", color]]) {
      const input = $(selector, row);
      if (input !== document.activeElement && !input.dataset.sending) input.value = value;
    }
    $(".choose", row).checked = key === this.chosen.key;
    $(".choose", row).ariaLabel = `Paint ${name}`;
    $(".name", row).ariaLabel = `Name of ${name}`;
    $(".color", row).ariaLabel = `Color of ${name}`;
    $(".remove", row).ariaLabel = `Remove ${name}`;
    $(".remove", row).hidden = used || this.#classes.length <= LEAST_CLASSES;

    const share = this.#figures?.shares[key];
    row.style.setProperty("--paint", color);
    row.style.setProperty("--share", `${share ?? 0}%`);
    $(".bar", row).hidden = share === undefined;
    say($(".share", row), share !== undefined && percent(share));
    say($(".remark", row), !used && this.#figures && "no strokes yet");
  }

  #newRow(key) {
    const row = $("#class-row").content.firstElementChild.cloneNode(true);
    row.addEventListener("click", () => this.choose(this.#classes.indexOf(this.find(key))));
    for (const field of ["name", "color"]) {
      const input = $(`.${field}`, row);
      input.addEventListener("change", async () => {
        input.dataset.sending = true;
        await this.send("PATCH", { key, [field]: input.value });
        delete input.dataset.sending;
        this.#draw();
      });
    }
    $(".name", row).addEventListener("keydown", (event) => {
      if (event.key === "Escape") event.target.value = this.find(key).name;
      if (!["Enter", "Escape"].includes(event.key) || event.isComposing) return;
      event.stopPropagation();
      $("#stage").focus({ preventScroll: true });
    });
    $(".remove", row).addEventListener("click", () => this.send("DELETE", { key }));
    $("#classes").append(row);
    this.#rows.set(key, row);
    return row;
  }
}
