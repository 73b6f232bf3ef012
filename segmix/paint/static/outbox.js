// Edits on their way to the server, in order. Until it has saved one, the browser keeps it too.

import { ask, Refusal } from "./api.js";
import { pause } from "./dom.js";

const RETRY_MS = 1000;

export class Outbox {
  waiting = [];
  failure = null;
  #isSending = false;

  /** `on` has `saved(edit, state)`, `refused(edit, message)` and `changed()`. */
  constructor(job, on) {
    this.prefix = `segmix-paint:${job.id}:`;
    this.images = job.images;
    this.on = on;
  }

  /** An edit has an `id` and its `image`'s name, and either a `stroke` or a `step` to undo or redo. */
  add(edit) {
    edit.time ??= performance.timeOrigin + performance.now();
    edit.place ??= this.prefix + crypto.randomUUID();
    stored(() => localStorage.setItem(edit.place, JSON.stringify(edit)));
    this.waiting.push(edit);
    this.on.changed();
    this.#sendAll();
  }

  /** What an earlier page left unsent, in order. */
  leftOver() {
    const edits = stored(() => Object.keys(localStorage), [])
      .filter((key) => key.startsWith(this.prefix))
      .map((key) => JSON.parse(localStorage.getItem(key)))
      .filter((edit) => this.images.includes(edit.image));
    return edits.sort((first, second) => first.time - second.time);
  }

  async #sendAll() {
    if (this.#isSending) return;
    this.#isSending = true;
    while (this.waiting.length) {
      const [edit] = this.waiting;
      try {
        const state = await this.#send(edit);
        this.#finish(edit);
        this.on.saved(edit, state);
      } catch (error) {
        if (error instanceof Refusal) {
          this.#finish(edit);
          this.on.refused(edit, error.message);
        } else {
          this.failure = error;
        }
      }
      this.on.changed();
      if (this.failure) await pause(RETRY_MS);
    }
    this.#isSending = false;
  }

  #send({ id, image, stroke, step }) {
    if (step) return ask("POST", `edits/${id}/${step}`);
    return ask("PUT", `images/${this.images.indexOf(image)}/edits/${id}`, stroke);
  }

  #finish(edit) {
    this.waiting.shift();
    this.failure = null;
    stored(() => localStorage.removeItem(edit.place));
  }
}

/** A browser may have its storage full, or turned off. */
export function stored(use, otherwise) {
  try {
    return use() ?? otherwise;
  } catch {
    return otherwise;
  }
}
