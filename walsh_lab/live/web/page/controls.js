// The fields and buttons of `play`.

import { element, keepChildren, setText } from "./dom.js";
import { connect, showValue } from "./fields.js";
import { act } from "./server.js";

const MOST_LARGE_BUTTONS = 30;
const container = document.getElementById("controls");
const users = document.getElementById("users");
const fields = container.querySelectorAll("input, select");
const playButton = container.querySelector("[name=play]");
let shown = null;

for (const field of fields) {
  connect(field, field.name, field.closest(".group").querySelector(".reasons"));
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
  const { target } = event;
  const column = () => [...users.children].filter((user) => user.offsetLeft === target.offsetLeft);
  const above = () => column().findLast((user) => user.offsetTop < target.offsetTop);
  const below = () => column().find((user) => user.offsetTop > target.offsetTop);
  const move = {
    ArrowLeft: () => target.previousElementSibling,
    ArrowRight: () => target.nextElementSibling,
    ArrowUp: () => above() ?? target.previousElementSibling,
    ArrowDown: () => below() ?? target.nextElementSibling,
    Home: () => users.firstElementChild,
    End: () => users.lastElementChild,
  }[event.key];
  if (move && !event.altKey) {
    event.preventDefault();
    const next = move() ?? target;
    makeTabStop(next);
    next.focus();
  }
});

export function drawControls(controls, isNews) {
  container.hidden = !controls;
  if (!controls) {
    return;
  }
  for (const field of fields) {
    showValue(field, controls.settings[field.name], isNews);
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
