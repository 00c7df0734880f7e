// The stored alarms and findings of the span that is shown, the latest first.

import { byId, list, make, write } from "./dom.js";
import { titleOf } from "./notices.js";
import { MINUTE, dated } from "./timeline.js";
import { sentence, typeset } from "./words.js";

export function showEvents(events) {
  byId("events").parentElement.hidden = !events.length;
  const blank = () => make("li", {}, make("time"), make("p", {}, make("strong"), " ", make("span")));
  list(byId("events"), [...events].reverse(), blank, (item, { time_s: time, kind, name, change, cells, message }) => {
    const [title, text] = item.lastChild.children;
    write(item.firstChild, dated(time, MINUTE));
    write(title, `${titleOf(name)}${change === "cleared" ? " cleared" : ""}`);
    const words = kind === "finding" ? message || cells : [cells, message].filter(Boolean).join(": ");
    write(text, typeset(sentence(words)));
  });
}
