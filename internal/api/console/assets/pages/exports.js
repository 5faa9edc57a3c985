// The list of exports, kept current.

import {get} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {formatName, title} from "../lib/words.js";
import {jobStatus} from "../ui/deliveries.js";
import {exportAction, exportName, exportPage, follow, outcome} from "../ui/exports.js";
import {choiceControl} from "../ui/filterbar.js";
import {showJobs} from "../ui/joblist.js";
import {empty, heading, linkButton, list, when} from "../ui/parts.js";
import {ownerColumns} from "../ui/principal.js";
import {progress, unfinished} from "../ui/progress.js";

export function exportsPage({root, signal, me, search}) {
  const start = () => linkButton("New export", "#/datasets", {icon: "plus", kind: "primary"});
  // A retry is at the top of the first page, which may be out of sight. So it gets a card, and its row links to it.
  const retries = new Map();
  const action = (record) => (retries.has(record.id) ? linkButton("Show the retry", exportPage(retries.get(record.id))) : exportAction(record, (fresh) => {
    if (fresh.id !== record.id) {
      retries.set(record.id, fresh.id);
      follow(fresh);
    }
    refresh();
  }));
  const columns = [
    ["File", (record) => [h("a", {href: exportPage(record.id)}, exportName(record)), h("small", origin(record))], "main"],
    ...ownerColumns(me, "#/exports"),
    ["Status", jobStatus],
    ["Result", (record) => (unfinished(record) ? progress(record) : outcome(record)), "wide"],
    ["Created", (record) => when(record.created_at)],
    ["Action", action, "end"],
  ];
  // The list is of use even if the datasets cannot be described now.
  const datasets = get("datasets", signal).then(({data}) => data.map(({name}) => [name, title(name)]), () => []);
  const refresh = showJobs({root, signal, me, search}, {
    section: "exports",
    head: heading("Exports", {note: me.admin ? "The files of every user, API key and schedule." : "The files that you have asked for.", actions: start()}),
    dataset: choiceControl("dataset", "Dataset", datasets),
    table: (page) => list("Exports", columns, page.data, (record) => record.id),
    none: () => empty("download", "No exports yet", "Pick some data, choose a format, and your file will appear here.", start()),
  });
}

function origin({dataset, format, schedule}) {
  return [dataset && title(dataset), format && formatName(format), schedule && `scheduled by ${schedule}`].filter(Boolean).join(" · ");
}
