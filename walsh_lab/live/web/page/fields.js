// A field passes on what was typed or chosen, and the server checks it. What is refused stays in
// the field, marked and with the reason beside it, until it is accepted, replaced or Escape is pressed.

import { element } from "./dom.js";
import { refusalOf } from "./server.js";

const current = new WeakMap();
const written = new WeakMap();
const refused = new Map();
let made = 0;

// `place` holds the reasons, and `done` is called whenever the field is accepted.
export function connect(field, name, place, done = () => {}) {
  const reason = element("p");
  reason.id = `reason-${made++}`;
  field.setAttribute("aria-describedby", reason.id);

  async function send() {
    const text = await refusalOf(name, field.value);
    if (text) {
      reason.textContent = text;
      place.append(reason);
      field.ariaInvalid = "true";
      refused.set(field, { reason, send });
    } else {
      forgetRefusal(field);
      done();
    }
    return !text;
  }

  field.addEventListener("change", async () => {
    // One change may make another possible, as more codes do for a larger table.
    if (await send()) {
      for (const other of [...refused.values()]) {
        other.send();
      }
    }
  });
  field.addEventListener("keydown", ({ key }) => {
    if (key === "Escape") {
      forgetRefusal(field);
      field.value = current.get(field) ?? "";
    }
  });
}

// A field that is in use is left alone, or a late answer would undo the next key. News overrules that.
export function showValue(field, value, isNews) {
  const isInUse = field === document.activeElement || refused.has(field);
  if (isNews || (!isInUse && value !== written.get(field))) {
    forgetRefusal(field);
    field.value = value;
    written.set(field, value);
  }
  current.set(field, value);
}

function forgetRefusal(field) {
  refused.get(field)?.reason.remove();
  refused.delete(field);
  field.ariaInvalid = null;
}
