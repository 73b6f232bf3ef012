// The keyboard. index.html lists these keys for the user.

import { $ } from "./dom.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const BRUSH_STEP = 8;
const PAN_STEP = 60;
export const ZOOM_STEP = Math.SQRT2;

export function listenToKeys(page) {
  const { stage, brush, classes, gallery, overlay } = page;
  const actions = {
    b: () => (brush.tool.value = "brush"),
    e: () => (brush.tool.value = "eraser"),
    h: () => (brush.tool.value = "pan"),
    "[": () => brush.resize(-1),
    "]": () => brush.resize(1),
    "+": () => stage.zoomBy(ZOOM_STEP),
    "=": () => stage.zoomBy(ZOOM_STEP),
    "-": () => stage.zoomBy(1 / ZOOM_STEP),
    0: () => stage.fit(),
    ",": () => gallery.step(-1),
    ".": () => gallery.step(1),
    o: () => stage.element.classList.add("bare"),
    u: () => (overlay.show.value = overlay.show.value === "classes" ? "uncertainty" : "classes"),
    n: () => $("#search").hidden || $("#search .start").click(),
    "?": () => $("#keys").showModal(),
  };

  function holdSpace(isHeld) {
    brush.isSpaceHeld = isHeld;
    brush.showCursor();
  }

  /** A control that has the focus keeps the keys that work it. */
  function onTheImage(event) {
    const hasFocus = [stage.element, document.body].includes(event.target);
    if (event.key === " " && (hasFocus || stage.element.matches(":hover"))) return () => holdSpace(true);
    if (!hasFocus) return null;
    if (event.key === "Enter") return () => event.repeat || brush.toggle();
    const arrow = ARROWS[event.key];
    if (!arrow) return null;
    if (event.shiftKey || brush.tool.value === "pan") return () => stage.panBy(arrow.map((it) => -PAN_STEP * it));
    return () => brush.nudge(arrow.map((it) => BRUSH_STEP * it));
  }

  function actionFor(event) {
    const key = event.key.toLowerCase();
    if ((event.ctrlKey || event.metaKey) && !event.getModifierState("AltGraph")) {
      const step = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[key];
      return step && (() => page.undo(step));
    }
    if (/^[1-9]$/.test(key)) return () => classes.choose(key - 1);
    if (event.altKey && event.key in ARROWS) return null; // the browser's back and forward
    return Object.hasOwn(actions, key) ? actions[key] : onTheImage(event);
  }

  addEventListener("keydown", (event) => {
    if (event.target.matches("[type=text], [type=search], dialog *")) return;
    const action = actionFor(event);
    if (!action) return;
    event.preventDefault();
    action();
  });
  addEventListener("keyup", (event) => {
    if (event.key === " " && brush.isSpaceHeld) event.preventDefault();
    if (event.key === " ") holdSpace(false);
    if (event.key.toLowerCase() === "o") stage.element.classList.remove("bare");
  });
  addEventListener("blur", () => {
    holdSpace(false);
    stage.element.classList.remove("bare");
  });
}
