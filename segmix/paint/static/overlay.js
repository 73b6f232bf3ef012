// The overlay follows the strokes with the command's own result. A large cut-out has a draft first.

import { ask, decoded, Refusal } from "./api.js";
import { $, list, pause, percent, say, Switch } from "./dom.js";

const SETTLE_MS = 350; // another stroke within this time saves the work at full size
const ADVICE = "Correct new images until that stays small enough for you.";
const TAB = crypto.randomUUID();

export class Overlay {
  #turn = 0; // work for an earlier turn is dropped
  #wanted = null;
  #notes = [];

  constructor(stage, heat, onFigures) {
    this.stage = stage;
    this.onFigures = onFigures;
    this.show = new Switch("#show", () => this.#refresh());
    $("#legend div").style.background = `linear-gradient(90deg, ${heat.map((rgb) => `rgb(${rgb})`)})`;
    const fade = () => stage.element.style.setProperty("--opacity", $("#opacity").value / 100);
    $("#opacity").addEventListener("input", fade);
    fade();
  }

  follow(number, mode, isAfterStroke) {
    this.#wanted = { number, mode };
    this.#refresh(isAfterStroke);
  }

  clear() {
    this.#turn += 1;
    this.#wanted = null;
    this.#present(null);
    this.#setState("none");
  }

  async #refresh(isAfterStroke) {
    $("#legend").hidden = this.show.value !== "uncertainty";
    if (!this.#wanted) return;
    const turn = ++this.#turn;
    const { number, mode } = this.#wanted;
    const query = `mode=${mode}&tab=${TAB}${this.show.value === "uncertainty" ? "&uncertainty" : ""}`;
    const address = `images/${number}/overlay?${query}`;
    this.#setState("working");
    try {
      const first = await this.#fetch(isAfterStroke ? `${address}&draft` : address, turn);
      if (first?.draft) await pause(SETTLE_MS);
      if (first?.draft && turn === this.#turn) await this.#fetch(address, turn);
    } catch (error) {
      if (turn !== this.#turn) return;
      this.#present(null, error instanceof Refusal || error.cause ? error.message : "");
      this.#setState("none");
    }
    if (turn === this.#turn && mode === "cut") ask("POST", `images/${number}/prepare?${query}`).catch(() => {});
  }

  async #fetch(address, turn) {
    const answer = await ask("GET", address);
    const picture = answer.picture && (await decoded(answer.picture));
    if (turn !== this.#turn || answer.abandoned) return null;
    this.#present(picture ? { ...answer, picture } : null, answer.hint);
    this.#setState(picture ? (answer.draft ? "draft" : "final") : "none");
    return answer;
  }

  #present(overlay, hint) {
    this.stage.showOverlay(overlay?.picture, overlay?.stride);
    say($("#hint"), hint);
    say($("#doubt"), overlay && `The model expects ${percent(100 * overlay.uncertainty)} of these labels to be wrong.`);
    const changed = overlay?.changed ?? null;
    say($("#changed"), changed !== null && `Your strokes here changed ${percent(100 * changed)} of this image. ${ADVICE}`);
    if (!overlay?.draft) this.#notes = overlay?.notes ?? [];
    list($("#notes"), this.#notes);
    this.onFigures(overlay);
  }

  #setState(state) {
    this.stage.element.dataset.overlay = state;
    $("#progress").textContent = { working: "Working…", draft: "Draft, refining…" }[state] ?? "";
  }
}
