// All that the page asks of the command that serves it.

const RETRY_MS = 1000;
const refusal = document.getElementById("refusal");
const lost = document.getElementById("lost");
let lastAction = Promise.resolve();

// Resolves to whether it was done. Actions go one at a time, so that they arrive in order.
export function act(name, value = "") {
  lastAction = lastAction.then(() => send(name, value));
  return lastAction;
}

async function send(name, value) {
  try {
    const response = await fetch(`act/${name}`, { method: "POST", body: String(value) });
    refusal.textContent = response.ok ? "" : `Not changed: ${await response.text()}`;
    refusal.hidden = response.ok;
    return response.ok;
  } catch {
    lost.hidden = false;
    return false;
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
