// Says what happened without this tab's asking. It stays on the screen until it is dismissed.

import { setText } from "./dom.js";

const box = document.getElementById("news");
const asked = [];
let last = null;

box.querySelector("button").addEventListener("click", () => {
  box.hidden = true;
});

// What this tab does itself is no news to it. Gives a way to take the action back, if refused.
export function expect(name, value) {
  const action = { name, value: String(value) };
  asked.push(action);
  return () => {
    action.name = null;
  };
}

// Gives whether there was news.
export function drawNews(picture) {
  const text = last && newsSince(last, picture);
  last = picture;
  if (text) {
    box.hidden = false;
    document.getElementById("refusal").hidden = true; // it was about what has been replaced
    setText(box.querySelector("span"), `${new Date().toLocaleTimeString()}: ${text}`);
  }
  return Boolean(text);
}

function newsSince(before, { version, news }) {
  if (version.split("-")[0] !== before.version.split("-")[0]) {
    asked.length = 0;
    return "The command behind this page was started again. Its earlier settings and totals are gone.";
  }
  if (!news || news.count === before.news?.count) {
    return "";
  }
  const [name, value] = news.action ?? [];
  const place = asked.findIndex((own) => own.name === name && own.value === value);
  asked.splice(0, place + 1);
  return place < 0 ? news.text : "";
}
