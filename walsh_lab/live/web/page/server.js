// All that the page asks of the command that serves it.

import { expect } from "./news.js";

const RETRY_MS = 1000;
const refusal = document.getElementById("refusal");
const lost = document.getElementById("lost");
let lastAction = Promise.resolve();

// Resolves to whether it was done. A refusal stays until an action of that name is done.
export async function act(name, value = "") {
  const reason = await refusalOf(name, value);
  if (reason || refusal.dataset.action === name) {
    refusal.dataset.action = name;
    refusal.textContent = reason;
    refusal.hidden = !reason;
  }
  return !reason;
}

// Resolves to why it was not done, or to "". Actions go one at a time, so that they arrive in order.
export function refusalOf(name, value) {
  lastAction = lastAction.then(() => send(name, value));
  return lastAction;
}

async function send(name, value) {
  const takeBack = expect(name, value);
  try {
    const response = await fetch(`act/${name}`, { method: "POST", body: String(value) });
    if (response.ok) {
      return "";
    }
    takeBack();
    return await response.text();
  } catch {
    takeBack();
    return "Not done: the command that serves this page did not answer.";
  }
}

// The newest picture, once it is not the version that the page has.
export async function nextPicture(version) {
  for (;;) {
    try {
      const response = await fetch(`picture?has=${version}`);
      lost.hidden = response.ok;
      if (response.status === 200) {
        return await response.json();
      }
    } catch {
      lost.hidden = false;
    }
    if (!lost.hidden) {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
