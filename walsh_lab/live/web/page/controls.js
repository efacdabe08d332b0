// The fields and buttons of `play`. They only pass on what was typed; the server checks it.

import { element, keepChildren, setText } from "./dom.js";
import { act } from "./server.js";

const MOST_LARGE_BUTTONS = 30;
const container = document.getElementById("controls");
const users = document.getElementById("users");
const fields = container.querySelectorAll("input, select");
const playButton = container.querySelector("[name=play]");
let shown = null;

for (const field of fields) {
  field.addEventListener("change", async () => {
    if (!(await act(field.name, field.value))) {
      field.value = shown.settings[field.name];
    }
  });
}

for (const button of container.querySelectorAll("button")) {
  button.addEventListener("click", () => {
    act(button === playButton && shown.playing ? "pause" : button.name);
  });
}

users.addEventListener("click", ({ target }) => {
  if (target !== users) {
    makeTabStop(target);
    act("toggle", target.textContent);
  }
});

// The users are one stop for the Tab key, since there may be a thousand.
users.addEventListener("keydown", (event) => {
  const next = {
    ArrowLeft: event.target.previousElementSibling,
    ArrowUp: event.target.previousElementSibling,
    ArrowRight: event.target.nextElementSibling,
    ArrowDown: event.target.nextElementSibling,
    Home: users.firstElementChild,
    End: users.lastElementChild,
  }[event.key];
  if (next) {
    event.preventDefault();
    makeTabStop(next);
    next.focus();
  }
});

export function drawControls(controls) {
  container.hidden = !controls;
  if (!controls) {
    return;
  }
  for (const field of fields) {
    // Only a setting that has changed, so that a new frame leaves half-typed text alone.
    if (controls.settings[field.name] !== shown?.settings[field.name]) {
      field.value = controls.settings[field.name];
    }
  }
  setText(playButton, controls.playing ? "Pause" : "Play");
  drawUsers(controls.users, new Set(controls.active));
  shown = controls;
}

function drawUsers(count, active) {
  users.classList.toggle("many", count > MOST_LARGE_BUTTONS);
  keepChildren(users, count, makeUser).forEach((button, place) => {
    const pressed = String(active.has(place + 1));
    if (button.getAttribute("aria-pressed") !== pressed) {
      button.setAttribute("aria-pressed", pressed);
    }
  });
  if (!tabStop()) {
    makeTabStop(users.firstElementChild);
  }
}

function makeUser(place) {
  const button = element("button", place + 1);
  button.setAttribute("aria-label", `User ${place + 1}`);
  button.tabIndex = -1;
  return button;
}

function tabStop() {
  return users.querySelector("[tabindex='0']");
}

function makeTabStop(button) {
  tabStop()?.setAttribute("tabindex", -1);
  button.tabIndex = 0;
}
