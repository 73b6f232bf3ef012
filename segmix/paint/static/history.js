// What this tab can undo and redo in each image. It outlives a reload.

import { stored } from "./outbox.js";

export class History {
  #key = `segmix-history:${location.pathname}`;
  #images = new Map(stored(() => JSON.parse(sessionStorage.getItem(this.#key)), []));

  of(image) {
    return this.#images.get(image) ?? { undo: [], redo: [] };
  }

  add(image, id) {
    this.#set(image, { undo: [...this.of(image).undo, id], redo: [] });
  }

  /** The edit to "undo" or "redo", if there is one. */
  take(image, step) {
    const stacks = this.of(image);
    const id = stacks[step].pop();
    if (id) stacks[step === "undo" ? "redo" : "undo"].push(id);
    this.#set(image, stacks);
    return id;
  }

  forget(image, id) {
    const { undo, redo } = this.of(image);
    const isKept = (other) => other !== id;
    this.#set(image, { undo: undo.filter(isKept), redo: redo.filter(isKept) });
  }

  #set(image, stacks) {
    this.#images.set(image, stacks);
    stored(() => sessionStorage.setItem(this.#key, JSON.stringify([...this.#images])));
  }
}
