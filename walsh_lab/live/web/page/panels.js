// One scheme's part of the page.

import { element, fromTemplate, keepChildren, setText } from "./dom.js";
import { connect, showValue } from "./fields.js";
import { drawGrid, lineAt } from "./grid.js";
import { act } from "./server.js";
import { drawTree } from "./tree.js";

const container = document.getElementById("panels");

export function drawPanels(panels, controls, isNews) {
  container.classList.toggle("playable", Boolean(controls));
  const sections = keepChildren(container, panels.length, makePanel);
  // Measured before anything is drawn, so that the browser lays the page out only once.
  const room = sections[0]?.clientWidth;
  panels.forEach((panel, place) => {
    drawPanel(sections[place], panel, room);
    drawChoice(sections[place], panel.name, controls?.schemes, isNews);
  });
}

function makePanel(place) {
  const section = fromTemplate("panel");
  const [list, field, grid] = ["select", "input", ".grid"].map((s) => section.querySelector(s));
  const [action, reasons] = [`scheme-${place + 1}`, section.querySelector(".reasons")];
  connect(list, action, reasons, () => showValue(field, "", true));
  connect(field, action, reasons, () => {
    showValue(field, "", true);
    showValue(list, section.ariaLabel, true);
  });
  // Not "click", which is lost if the grid is drawn again between press and release.
  grid.addEventListener("pointerup", (event) => {
    const line = lineAt(grid, event.clientY);
    if (container.classList.contains("playable") && event.button === 0 && line !== null) {
      act("toggle", line + 1);
    }
  });
  return section;
}

function drawPanel(section, panel, room) {
  const part = (selector) => section.querySelector(selector);
  setText(part("h2"), panel.name);
  setText(part(".about"), panel.about);
  setText(part(".total"), panel.total_heading);
  part(".lead").replaceChildren(
    ...panel.lead.map(([figure, what]) => element("span", element("strong", figure), ` ${what}`)),
  );
  part("tbody").replaceChildren(
    ...panel.counts.map(([what, now, total]) =>
      element("tr", element("th", what), element("td", now), element("td", total)),
    ),
  );
  part(".notes").replaceChildren(...panel.notes.map((note) => element("p", note)));
  part(".grid").setAttribute("aria-label", panel.grid.in_words);
  drawTree(part(".tree"), panel.tree, drawGrid(part(".grid"), panel.grid, room));
}

function drawChoice(section, name, schemes, isNews) {
  section.setAttribute("aria-label", name);
  section.querySelector("h2").hidden = Boolean(schemes);
  section.querySelector(".choice").hidden = !schemes;
  if (!schemes) {
    return;
  }
  const list = section.querySelector("select");
  // An open list would close if it were touched in every frame.
  if (list.dataset.names !== String(schemes)) {
    const chosen = list.value;
    list.replaceChildren(...schemes.map((text) => new Option(text, text)));
    list.dataset.names = schemes;
    list.value = schemes.includes(chosen) ? chosen : name;
  }
  showValue(list, name, isNews);
  showValue(section.querySelector("input"), "", isNews);
}
