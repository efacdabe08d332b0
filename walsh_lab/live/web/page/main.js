// Draws a picture while it asks for the next. Every decision and sentence comes from the server.

import { drawControls } from "./controls.js";
import { setText } from "./dom.js";
import { drawNews } from "./news.js";
import { drawPanels } from "./panels.js";
import { drawPlots } from "./plots.js";
import { drawPools } from "./pools.js";
import { nextPicture } from "./server.js";
import { drawTotals } from "./totals.js";

const headline = document.getElementById("headline");
const notice = document.getElementById("notice");

function draw(picture) {
  const isNews = drawNews(picture);
  drawPools(picture.pools);
  drawPlots(picture.plots ?? []);
  drawPanels(picture.panels, picture.controls, isNews);
  drawControls(picture.controls, isNews);
  drawTotals(picture.totals);
  // A screen reader says a frame that was asked for, but not a stream of them.
  headline.setAttribute("aria-live", picture.controls?.playing === false ? "polite" : "off");
  setText(headline, picture.headline);
  notice.hidden = !picture.notice;
  setText(notice.querySelector("span"), picture.notice ?? "");
  setText(notice.querySelector("code"), picture.command ?? "");
  for (const entry of document.querySelectorAll("#legend li")) {
    const meaning = picture.legend[entry.dataset.mark];
    entry.hidden = !meaning;
    setText(entry.querySelector("span"), meaning ?? "");
  }
  document.body.dataset.version = picture.version;
}

let picture = await nextPicture("");
// A panel changes width with the window, and when the plots or a scroll bar come.
const widths = new ResizeObserver(() => requestAnimationFrame(() => draw(picture)));
widths.observe(document.getElementById("legend"));
widths.observe(document.getElementById("plots"));
for (;;) {
  const next = nextPicture(picture.version);
  // A hidden tab gets no animation frames, and so stops asking.
  await new Promise(requestAnimationFrame);
  draw(picture);
  picture = await next;
}
