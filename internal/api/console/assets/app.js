// Starts the console: finds out who is signed in, and shows the page in the URL's fragment.

import {builderPage} from "./builder/page.js";
import {get, signals} from "./lib/api.js";
import {h, show} from "./lib/dom.js";
import {auditPage} from "./pages/audit.js";
import {datasetsPage} from "./pages/datasets.js";
import {exportPage} from "./pages/export.js";
import {exportsPage} from "./pages/exports.js";
import {importPage} from "./pages/import.js";
import {importsPage} from "./pages/imports.js";
import {layoutsPage} from "./pages/layouts.js";
import {overviewPage} from "./pages/overview.js";
import {schedulePage, schedulesPage} from "./pages/schedules.js";
import {signInPage} from "./pages/signin.js";
import {closeDialogs, guardClicks} from "./ui/dialog.js";
import {dismissExports} from "./ui/exports.js";
import {button, empty, heading, linkButton, problem, rateLimited} from "./ui/parts.js";
import {applyTheme, shell} from "./ui/shell.js";
import {dismissToasts, tray} from "./ui/toast.js";
import {explainInvalidValues} from "./ui/validation.js";

// A page is called with {root, signal, me, name, search}: where to draw, what aborts when it is
// left, the caller's key, and from #/SECTION/NAME?SEARCH the last two. `item` is that of a NAME.
const SECTIONS = [
  {path: "datasets", label: "Data", icon: "table", page: datasetsPage, item: builderPage},
  {path: "exports", label: "Exports", icon: "download", page: exportsPage, item: exportPage},
  {path: "schedules", label: "Schedules", icon: "clock", page: schedulesPage, item: schedulePage, shown: (me) => me.schedules},
  {path: "imports", label: "Imports", icon: "upload", page: importsPage, item: importPage, shown: (me) => me.imports.length > 0},
  {path: "layouts", label: "Layouts", icon: "bookmark", page: layoutsPage, shown: (me) => me.admin},
  {path: "overview", label: "Overview", icon: "chart", page: overviewPage, shown: (me) => me.admin},
  {path: "audit", label: "Audit", icon: "shield", page: auditPage, shown: (me) => me.admin},
];

const app = document.getElementById("app");
// Tabs share the cookie, so each tells the others whose it now is: the caller in JSON, or null.
const tabs = new BroadcastChannel(location.pathname);
let me = null, frame, visit;

async function start() {
  try {
    enter(await get("session"));
  } catch (error) {
    if (error.status === 401) leave();
    else if (error.status === 429) show(app, h("main.alone", waitForLimit(error, start)));
    else show(app, h("main.alone", problem(error, button("Try again", start))));
  }
}

function enter(caller) {
  me = caller;
  resetTray();
  frame = shell(me, SECTIONS.filter((section) => section.shown?.(me) ?? true), (remark) => {
    tabs.postMessage(null);
    leave(remark);
  });
  show(app, frame.element);
  route();
}

// leave keeps the URL, so signing in again leads back to the same page.
function leave(reason) {
  me = null;
  visit?.abort();
  closeDialogs();
  resetTray();
  signInPage(app, reason, (caller) => {
    tabs.postMessage(JSON.stringify(caller));
    enter(caller);
  });
}

// Nothing of one caller's is left for the next. The tray is hidden in between, since an answer may still come.
function resetTray() {
  dismissExports();
  dismissToasts();
  tray.hidden = !me;
}

async function route() {
  if (!me) return;
  visit?.abort();
  closeDialogs();
  const {signal} = (visit = new AbortController()), root = h("div.page");
  const [, path, name, search] = location.hash.match(/^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/);
  const section = SECTIONS.find((candidate) => candidate.path === (path || "datasets"));
  frame.open(section, root);
  try {
    await ((name ? section?.item : section?.page) ?? missingPage)({root, signal, me, name: unescaped(name), search});
  } catch (error) {
    if (signal.aborted) return;
    if (error.status === 429) show(root, waitForLimit(error, () => signal.aborted || route()));
    else show(root, problem(error, error.passing ? button("Try again", route) : linkButton("Go to the start", "#/")));
  }
}

// waitForLimit calls retry once the rate limit allows it, and returns what to show until then.
function waitForLimit(error, retry) {
  setTimeout(retry, Math.max(3000, error.retryAfter * 1000));
  return rateLimited();
}

function unescaped(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function missingPage({root}) {
  show(root, heading("Not found"), empty("search", "There is no such page", "Check that all of the link was copied.", linkButton("Go to the start", "#/")));
}

addEventListener("hashchange", route);
tabs.onmessage = ({data: caller}) => caller !== (me && JSON.stringify(me)) && location.reload();
signals.addEventListener("signedout", () => me && leave(`Your session has ended. Sign in again${me.principal.user ? ` with a new token for ${me.name}` : ""} to go on.`));
applyTheme();
guardClicks();
explainInvalidValues();
start();
