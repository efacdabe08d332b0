// The choice of which of a watched daemon's pools is drawn.

import { act } from "./server.js";

const container = document.getElementById("pools");
const list = container.querySelector("select");
let shown = "";

list.addEventListener("change", () => act("pool", list.value));

export function drawPools({ names, drawn } = { names: [], drawn: "" }) {
  container.hidden = names.length < 2;
  // An open list would close if it were touched in every frame.
  const choice = JSON.stringify([names, drawn]);
  if (choice !== shown) {
    list.replaceChildren(...names.map((name) => new Option(name, name)));
    list.value = drawn;
    shown = choice;
  }
}
