// One scheme's part of the page.

import { element, fromTemplate, keepChildren, setText } from "./dom.js";
import { drawGrid, lineAt } from "./grid.js";
import { act } from "./server.js";

const ANOTHER = "another name…";
const container = document.getElementById("panels");

export function drawPanels(panels, controls) {
  container.classList.toggle("playable", Boolean(controls));
  const sections = keepChildren(container, panels.length, makePanel);
  // Measured before anything is drawn, so that the browser lays the page out only once.
  const room = sections[0]?.clientWidth;
  panels.forEach((panel, place) => {
    drawPanel(sections[place], panel, room);
    drawChoice(sections[place], panel.name, controls?.schemes);
  });
}

function makePanel(place) {
  const section = fromTemplate("panel");
  const [list, field, grid] = ["select", "input", ".grid"].map((s) => section.querySelector(s));
  const choose = (name) => act(`scheme-${place + 1}`, name);
  list.addEventListener("change", async () => {
    field.hidden = list.value !== ANOTHER;
    if (!field.hidden) {
      field.focus();
    } else if (!(await choose(list.value))) {
      list.value = section.dataset.name;
    }
  });
  field.addEventListener("change", async () => {
    if (await choose(field.value)) {
      field.hidden = true;
      list.value = section.dataset.name;
      list.focus();
    }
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
  drawGrid(part(".grid"), panel.grid, room);
}

function drawChoice(section, name, schemes) {
  section.setAttribute("aria-label", name);
  section.querySelector("h2").hidden = Boolean(schemes);
  section.querySelector(".choice").hidden = !schemes;
  if (!schemes) {
    return;
  }
  const list = section.querySelector("select");
  const names = [...schemes, ANOTHER];
  // An open list would close if it were touched in every frame.
  if (section.dataset.name !== name || list.length !== names.length) {
    list.replaceChildren(...names.map((text) => new Option(text, text)));
    list.value = name;
    section.dataset.name = name;
  }
}
