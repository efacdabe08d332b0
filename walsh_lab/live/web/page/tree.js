// A code tree, with each code as a box over its leaves. Boxes above one another overlap.

import { path, shape } from "./dom.js";

const TOP = 18;
const LEVEL = 24;
const DIGIT_WIDTH = 7;

// `at` is the layout of the grid below, whose columns are the same leaves.
export function drawTree(svg, levels, at) {
  svg.toggleAttribute("hidden", !levels);
  if (!levels) {
    svg.replaceChildren();
    return;
  }
  svg.setAttribute("height", TOP + levels.length * LEVEL + 4);
  svg.replaceChildren(
    shape("text", { class: "start", x: 0, y: 8 }, "Spreading factor"),
    ...levels.map((level, place) => drawLevel(level, TOP + place * LEVEL, at)),
  );
}

function drawLevel({ factor, size, taken, overlapping, free }, y, at) {
  const gap = Math.min(3, (size * at.cellWidth) / 4);
  const width = size * at.cellWidth - gap;
  const box = (leaf) => `M${at.x(leaf) + gap / 2} ${y + 2}h${width}v${LEVEL - 4}h${-width}z`;
  const text = (kind, x, label) => shape("text", { class: kind, x, y: y + LEVEL / 2 }, label);
  const takenBoxes = taken.map(([leaf]) => box(leaf));
  const named = taken.filter(([, user]) => DIGIT_WIDTH * String(user).length <= width);
  return shape(
    "g",
    {},
    text("end", at.left - 6, factor),
    path("free", free.map(box)),
    path("overlapping", overlapping.map(box)),
    path("taken", takenBoxes),
    ...named.map(([leaf, user]) => text("holder", at.x(leaf + size / 2), user)),
  );
}
