// The part of a page that follows what the worker says.

import {h, patch} from "../lib/dom.js";
import {poll} from "../lib/poll.js";
import {button, loading, notice, problem, rateLimited} from "./parts.js";

// live draws what load returns, again after the milliseconds that pace gives for it, and
// whenever the function that it returns is called. An outage leaves the last drawing there.
export function live(root, signal, {load, draw, pace, head}) {
  let last;
  patch(root, head?.(), loading());
  const refresh = poll(signal, async () => {
    last = await load();
    patch(root, head?.(), draw(last));
    return pace?.(last);
  }, (error) => {
    const limited = error.status === 429 && rateLimited();
    if (last && error.passing) {
      patch(root, head?.(), draw(last), h("div.stale", {"data-key": "stale"}, limited || notice("warn", "Reconnecting…", "What you see may be out of date.")));
    } else if (limited) {
      patch(root, head?.(), limited);
    } else {
      patch(root, head?.(), problem(error, error.passing ? button("Try again", refresh) : h("a.button", {href: "#/"}, "Go to the start")));
    }
  });
  return refresh;
}
