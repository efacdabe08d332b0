// The running plots of a watched daemon.

import { fromTemplate, keepChildren, path, setText, shape } from "./dom.js";

const LEFT = 52;
const TOP = 8;
const BOTTOM = 78;
const container = document.getElementById("plots");

export function drawPlots(plots) {
  const figures = keepChildren(container, plots.length, () => fromTemplate("plot"));
  const right = container.clientWidth - 2;
  plots.forEach((plot, place) => {
    drawPlot(figures[place], plot, right);
  });
}

function drawPlot(figure, plot, right) {
  setText(figure.querySelector(".title"), `${plot.title}:`);
  setText(figure.querySelector("strong"), plot.newest_text);
  setText(figure.querySelector("p"), plot.note);
  const svg = figure.querySelector("svg");
  svg.setAttribute("height", BOTTOM + 18);
  svg.setAttribute("aria-label", `${plot.title}, from ${plot.span_text} until now`);
  const label = (anchor, x, y, text) => shape("text", { class: anchor, x, y }, text);
  svg.replaceChildren(
    path("rules", [`M${LEFT} ${TOP}V${BOTTOM}H${right}M${LEFT} ${TOP}H${right}`]),
    path("curve", curve(plot, right)),
    label("end", LEFT - 5, TOP, plot.top_text),
    label("end", LEFT - 5, BOTTOM, "0"),
    label("start", LEFT, BOTTOM + 10, plot.span_text),
    label("end", right, BOTTOM + 10, "now"),
  );
}

// A time with no frames is a gap in the line.
function curve({ values, top }, right) {
  return values.map((value, place) => {
    if (value === null) {
      return "";
    }
    const x = LEFT + ((right - LEFT) * place) / (values.length - 1);
    const point = `${x} ${BOTTOM - ((BOTTOM - TOP) * value) / top}`;
    return place === 0 || values[place - 1] === null ? `M${point}h0` : `L${point}`;
  });
}
