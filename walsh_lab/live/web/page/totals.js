// The table that `walsh-lab compare` would print for the frames so far.

import { element, keepChildren, setText } from "./dom.js";

const container = document.getElementById("totals");

export function drawTotals(totals) {
  container.hidden = !totals;
  if (totals) {
    drawRows(container.querySelector("thead"), [totals.headings], "th");
    drawRows(container.querySelector("tbody"), totals.rows, "td");
    setText(container.querySelector("p"), totals.conditions);
  }
}

function drawRows(part, rows, tag) {
  keepChildren(part, rows.length, () => element("tr")).forEach((row, line) => {
    keepChildren(row, rows[line].length, () => element(tag)).forEach((cell, column) => {
      setText(cell, rows[line][column]);
    });
  });
}
