// The page on which an export is put together, around a table of its rows.

import {Problem, call, get} from "../lib/api.js";
import {h, patch, show} from "../lib/dom.js";
import {recall, remember} from "../lib/saved.js";
import {browserZone, count, formatName, number, title} from "../lib/words.js";
import {menu} from "../ui/dialog.js";
import {follow} from "../ui/exports.js";
import {input, select} from "../ui/forms.js";
import {icon} from "../ui/icons.js";
import {button, empty, heading, linkButton, loading, problem} from "../ui/parts.js";
import {preferenceOwner} from "../ui/principal.js";
import {act} from "../ui/toast.js";
import {chip} from "./chip.js";
import {editColumns} from "./columns.js";
import {showCommand} from "./command.js";
import {replaceConditions} from "./conditions.js";
import {Fields} from "./fields.js";
import {editFilter, inWords} from "./filters.js";
import {grid} from "./grid.js";
import {withHeadings} from "./headings.js";
import {idOf} from "./ids.js";
import {pickField} from "./pick.js";
import {Rows, pagesKey} from "./rows.js";
import {editingNotice, saveLayout, saveSchedule} from "./save.js";
import {editContext, editFile, editZone} from "./settings.js";
import {editColumn, groupChips, modeSwitch, summaryBar} from "./summary/bar.js";
import {summaryChart} from "./summary/chart.js";
import {summaryGrid} from "./summary/grid.js";
import {columnAt, fieldIds, isSummarized, withLabels} from "./summary/model.js";
import {editHaving} from "./summary/order.js";
import {filterOffers} from "./tree.js";
import {PAGE_SIZES, blankView, fileSpec, fromSearch, toHash, withFormat} from "./view.js";

const BACK = ["Data", "#/datasets"];

export async function builderPage({root, signal, me, name, search}) {
  show(root, heading(title(name), {back: BACK}), loading());
  let view;
  try {
    view = fromSearch(name, search);
  } catch {
    throw new Problem({status: 400, detail: "this link is damaged", hint: "check that all of it was copied"});
  }
  const fields = new Fields(view, signal);
  const [dataset, {data: formats}] = await Promise.all([fields.describe(), get("formats", signal)]);
  const usual = dataset.fields.map((field) => ({id: idOf({field: field.name}), label: ""})), memory = `columns:${preferenceOwner(me)}:${name}`;

  // A link that says anything is taken at its word, so that it shows everybody the same.
  if (view.columns.length === 0) {
    const remembered = (!search && recall(memory)) || [];
    await fields.learn(remembered.map(({id}) => id));
    const existing = remembered.filter(({id}) => fields.get(id));
    view.columns = existing.length ? existing : usual;
  }
  view.timezone ||= recall("timezone") ?? browserZone;
  view.format = [view.format, recall("format"), "xlsx", formats[0].name].find((wanted) => formats.some((format) => format.name === wanted));
  // The worker passes over a scope that the key may not set, but a copied enqueue command would not.
  for (const key of Object.keys(view.context)) {
    if (!me.admin && !dataset.context.some((offered) => offered.name === key)) delete view.context[key];
  }
  for (const {name: key, default: own} of dataset.context) {
    if (own) view.context[key] ??= own;
  }
  await fields.learn([...usual, ...view.columns, ...view.conditions].map(({id}) => id));
  if (!view.specHeadings) view.columns = withHeadings(view.columns, fields);
  if (view.summary) {
    await fields.learn(fieldIds(view.summary));
    Object.assign(view, withLabels(view, fields));
  }
  if (!signal.aborted) new Builder({root, signal, me, dataset, formats, fields, usual, memory}).start(view);
}

class Builder {
  editing = h("div.editing");
  tools = h("div.tools");
  chips = h("div.chips");
  bar = h("section.summary-bar", {"aria-label": "Summary"});
  chart = h("div.chart-area");
  sheet = h("div.sheet", {tabindex: -1});
  foot = h("footer.foot");

  constructor(parts) {
    Object.assign(this, parts);
    this.rows = new Rows(this.signal, () => this.draw());
  }

  start(view) {
    this.view = view;
    this.root.classList.add("builder");
    show(this.root,
      heading(title(view.dataset), {back: BACK, actions: this.actions()}),
      this.editing,
      h("div.toolbar", this.dataset.searchable && this.searchBox(), this.tools),
      this.chips,
      this.bar,
      h("div.frame", this.chart, this.sheet, this.foot));
    this.change({}, {quietly: true});
    // A dialog gives the focus back to the button that opened it, which its change may have removed.
    addEventListener("close", () => this.restoreFocus(), {capture: true, signal: this.signal});
    this.root.addEventListener("focusin", ({target}) => (this.focusRegion = target.closest(".foot, .chips, .settings")));
  }

  // change updates the view and the URL. Unless it is done quietly, Back undoes it.
  change(changes, {quietly} = {}) {
    if (this.signal.aborted) return;
    const before = this.view;
    this.view = {...before, ...changes};
    if (pagesKey(this.view) !== pagesKey(before)) this.view.offset = changes.offset ?? 0;
    this.typing = false;
    const hash = toHash(this.view);
    history[quietly || hash === location.hash ? "replaceState" : "pushState"](null, "", hash);
    if (!this.unscoped) this.rows.show(this.view);
    this.draw();
  }

  get unscoped() {
    return this.dataset.context.some(({name, required}) => required && !this.view.context[name]);
  }

  get format() {
    return this.formats.find(({name}) => name === this.view.format);
  }

  get editor() {
    return {view: this.view, fields: this.fields, change: (changes) => this.change(changes)};
  }

  nameOf(id) {
    return this.view.columns.find((column) => column.id === id)?.label || (this.fields.get(id)?.words ?? id);
  }

  actions() {
    const more = ({currentTarget}) => {
      const spec = fileSpec(this.view);
      menu(currentTarget, "More", [
        ["File name and options", "sliders", () => editFile(this.view, this.format, this.me.imports.length > 0 && !isSummarized(this.view), (changes) => this.change(changes))],
        this.me.schedules && ["Repeat on a schedule", "clock", () => saveSchedule(this)],
        this.me.admin && ["Save as a layout", "bookmark", () => saveLayout(this)],
        ["Copy as a command", "terminal", () => showCommand(spec, this.format.extension, this.me)],
      ]);
    };
    const onchange = ({target}) => {
      remember("format", target.value);
      this.change(withFormat(this.view, target.value));
    };
    const submit = act(async () => follow(await call("POST", "exports", {body: fileSpec(this.view)})));
    this.exportButton = button("Export", submit, {icon: "download", kind: "primary"});
    return [
      button("More", more, {icon: "more", "aria-haspopup": "menu"}),
      select(this.formats.map(({name}) => [name, formatName(name)]), this.view.format, {"aria-label": "Format", onchange}),
      this.exportButton,
    ];
  }

  searchBox() {
    let timer;
    // Words that are typed in one go are one step for Back.
    const commit = (typing) => {
      clearTimeout(timer);
      if (this.search.value === this.view.search) this.typing &&= typing;
      else {
        this.change({search: this.search.value}, {quietly: this.typing && this.search.value !== ""});
        this.typing = typing && this.search.value !== "";
      }
    };
    const oninput = () => {
      clearTimeout(timer);
      timer = setTimeout(commit, 300, true);
    };
    this.search = input({type: "search", value: this.view.search, placeholder: "Search", "aria-label": "Search", oninput, onchange: () => commit(false)});
    return h("label.search", icon("search"), this.search);
  }

  draw() {
    const {shown, busy, error} = this.rows, focused = document.activeElement;
    // The address may ask for a page past the end.
    if (shown && !busy && !error && shown.offset !== this.view.offset) return this.change({offset: shown.offset}, {quietly: true});
    const hadFocus = this.root.contains(focused);
    const faulty = error && isSummarized(this.view) && columnAt(this.view.summary, error.path ?? "");
    this.exportButton.disabled = this.unscoped;
    this.sheet.ariaBusy = String(busy);
    patch(this.editing, editingNotice(this));
    patch(this.tools, this.toolButtons());
    patch(this.chips, this.filterChips());
    patch(this.bar, isSummarized(this.view) && summaryBar(this.editor, faulty));
    this.drawChart();
    if (this.unscoped) {
      patch(this.sheet, empty("sliders", "Say whose rows to show", "This dataset is divided by a scope, and your key may choose any part of it.",
        button("Set the scope", () => this.setScope(), {kind: "primary"})));
    } else if (error) {
      patch(this.sheet, this.trouble(error, faulty));
    } else if (!shown) {
      patch(this.sheet, loading());
    } else if (this.drawn !== shown) {
      const onfilter = (label, anchor) => isSummarized(this.view) && editHaving(this.editor, anchor, label);
      patch(this.sheet,
        isSummarized(shown.view)
          ? summaryGrid({...shown, onsort: (label, also) => this.sortBy(label, also, "groupSort"), onfilter, onopen: (group) => this.openGroup(group)})
          : grid({...shown, fields: this.fields, onsort: (id, also) => this.sortBy(id, also), onfilter: (id, anchor) => this.filterOn(id, anchor)}),
        shown.page.rows.length === 0 && this.nothing());
      this.sheet.scrollTop = 0;
      if (this.drawn && isSummarized(this.drawn.view) !== isSummarized(shown.view)) this.sheet.scrollLeft = 0;
    }
    this.drawn = error ? null : shown;
    patch(this.foot, shown && !error && this.paging(shown));
    if (hadFocus) this.restoreFocus(focused);
  }

  // drawChart draws the page that is shown, in the kind of chart that is chosen now.
  drawChart() {
    const {shown, error} = this.rows, {chart} = this.view;
    const wanted = !error && shown && isSummarized(shown.view) && shown;
    if (wanted === this.charted?.wanted && chart === this.charted.chart) return;
    this.charted = {wanted, chart};
    show(this.chart, wanted && summaryChart({...shown, view: {...shown.view, chart}, onopen: (group) => this.openGroup(group)}));
  }

  // While the next summary is loading, the groups on the screen are those of another.
  openGroup(group) {
    if (this.rows.busy) return;
    this.change({group: {...group, offset: this.view.offset || undefined}});
    this.chips.querySelector("button").focus();
  }

  // restoreFocus moves the focus nearby, if the control that had it is gone or disabled.
  restoreFocus(lost = null) {
    if (!document.activeElement.matches("body, :disabled, dialog:not([open]) *")) return;
    const nearby = this.focusRegion?.isConnected ? [...this.focusRegion.querySelectorAll("button:enabled")] : [];
    ((lost?.isConnected && !lost.disabled ? lost : nearby.at(-1)) ?? this.tools.querySelector(":scope > button") ?? this.sheet).focus();
  }

  toolButtons() {
    const {presets, context, columns} = this.view;
    const offered = [...new Set([...this.dataset.presets, ...presets])];
    const toggle = (name) => () => this.change({presets: presets.includes(name) ? presets.filter((other) => other !== name) : [...presets, name]});
    const scope = Object.entries(context).map(([name, value]) => `${title(name)} ${value}`).join(", ");
    const apply = (chosen) => {
      remember(this.memory, JSON.stringify(chosen) === JSON.stringify(this.usual) ? null : chosen);
      this.change({columns: chosen});
    };
    return [
      // A dataset that is not in a database has no sortable field, and no summary.
      (this.view.summary || this.dataset.fields.some((field) => field.sortable)) && modeSwitch(this.editor),
      this.dataset.fields.some((field) => field.operators.length > 0) && button("Filter", ({currentTarget}) => this.pickFilter(currentTarget), {icon: "filter", "aria-haspopup": "dialog"}),
      !isSummarized(this.view) && button("Columns", () => editColumns({fields: this.fields, columns, usual: this.usual, apply}), {icon: "columns", "aria-haspopup": "dialog"}),
      this.dataset.context.length > 0 && button(scope || "Scope", ({currentTarget}) => this.setScope(currentTarget), {icon: "sliders", "data-key": "scope"}),
      offered.length > 0 && h("div.presets", {role: "group", "aria-label": "Presets"}, h("small", "Presets"), offered.map((name) =>
        button(title(name), toggle(name), {kind: "preset", icon: presets.includes(name) && "check", "aria-pressed": String(presets.includes(name))}))),
    ];
  }

  // filterChips show all that narrows or orders the rows, also by columns that are not in the table.
  filterChips() {
    const {conditions, sort, columns} = this.view;
    const removing = (changes) => () => this.change(changes);
    const ids = [...new Set(conditions.map(({id}) => id))];
    return [
      groupChips(this.editor),
      ids.map((id) => chip(`the filter on ${this.nameOf(id)}`,
        [h("strong", this.nameOf(id)), " ", inWords(this.fields.get(id), conditions.filter((condition) => condition.id === id))],
        this.fields.get(id) && (({currentTarget}) => this.filterOn(id, currentTarget)),
        removing({conditions: conditions.filter((condition) => condition.id !== id)}))),
      !isSummarized(this.view) && sort.filter((term) => !columns.some(({id}) => id === term.id)).map((term) => chip(`the order by ${this.nameOf(term.id)}`,
        ["sorted by ", h("strong", this.nameOf(term.id)), term.desc && ", descending"], null, removing({sort: sort.filter((other) => other !== term)}))),
      ids.length > 1 && button("Clear all", removing({conditions: []}), {kind: "quiet"}),
    ];
  }

  paging({page, offset, view}) {
    const {total, countFailed} = this.rows, last = offset + page.rows.length;
    const turn = (to) => this.rows.busy || this.change({offset: to});
    const range = `${number(offset + 1)}–${number(last)}`;
    const rowsWords = total === page.rows.length ? count(total, "row") : total === null ? `Rows ${range}` : `${range} of ${count(total, "row")}`;
    const groupsWords = [total !== null && view.summary?.by.length > 0 && count(total, "group"), (offset > 0 || page.next) && `Lines ${range}`].filter(Boolean).join(" · ");
    const zone = ({currentTarget}) => editZone(currentTarget, this.view, (timezone) => {
      remember("timezone", timezone === browserZone ? null : timezone);
      this.change({timezone});
    });
    return [
      h("span.total", {role: "status"}, isSummarized(view) ? groupsWords : rowsWords),
      total === null && countFailed && button("Count again", () => this.rows.countAgain(), {icon: "retry", kind: "quiet", title: "The rows could not be counted"}),
      button(this.view.timezone.replaceAll("_", " "), zone, {icon: "globe", kind: "quiet zone", title: "Time zone", "data-key": "zone"}),
      select(PAGE_SIZES.map((size) => [String(size), `${size} a page`]), String(this.view.size), {
        "aria-label": "Rows on a page", onchange: ({target}) => this.change({size: +target.value}),
      }),
      button("Previous page", () => turn(this.rows.previousOffset), {icon: "left", bare: true, disabled: offset === 0}),
      button("Next page", () => turn(last), {icon: "right", bare: true, disabled: !page.next}),
    ];
  }

  nothing() {
    const {conditions, presets, search} = this.view;
    const clear = () => {
      if (this.search) this.search.value = "";
      this.change({conditions: [], presets: [], search: ""});
    };
    if (isSummarized(this.view) && this.view.summary.having) return empty("search", "No groups match", "Loosen a filter on the groups or on the rows.");
    if (this.view.group?.filter) return empty("search", "This group has no rows", "Go back to the summary to choose another.");
    return conditions.length || presets.length || search
      ? empty("search", "No rows match", "Loosen a filter, or search for something else.", button("Show all rows", clear))
      : empty("table", "There are no rows", "This dataset is empty for now.");
  }

  trouble({message, hint, passing, code, path = ""}, faulty) {
    // The place in the spec means nothing to someone who has not seen one.
    const plain = {message: /^(filter|columns|sort|search|presets|timezone|scope|summary)/.test(path) ? message.replace(path + ": ", faulty ? `“${faulty.label}”: ` : "") : message, hint};
    if (code === "timeout") plain.hint = "narrow the filter, or export the rows, which may take as long as it needs";
    if (/^(scope|context)/.test(path) && this.dataset.context.length > 0) return problem(plain, button("Set the scope", () => this.setScope()));
    if (faulty && faulty === this.view.summary.pivot && code === "limit_exceeded") plain.hint = "filter the rows, choose a longer period, or group by it instead";
    if (faulty) return problem(plain, button("Change it", ({currentTarget}) => editColumn(this.editor, currentTarget, faulty)));
    // The remembered columns may be what fails.
    const afresh = toHash({...blankView(this.view.dataset), columns: this.usual, context: this.view.context});
    return problem(plain, passing || code === "timeout" ? button("Try again", () => this.rows.retry()) : linkButton("Start over", afresh));
  }

  // sortBy goes from ascending to descending to not at all.
  sortBy(id, also, key = "sort") {
    // A heading on the screen may be of the table that is being replaced.
    if (isSummarized(this.view) !== (key === "groupSort")) return;
    const sort = this.view[key], term = sort.find((other) => other.id === id);
    const next = term?.desc ? [] : [{id, desc: Boolean(term)}];
    this.change({[key]: !also ? next : term ? sort.flatMap((other) => (other === term ? next : other)) : [...sort, ...next]});
  }

  async filterOn(id, anchor) {
    await this.fields.learn([id]);
    const {conditions} = this.view;
    editFilter({
      anchor, field: this.fields.get(id), name: this.nameOf(id), conditions: conditions.filter((condition) => condition.id === id),
      apply: (fresh) => this.change({conditions: replaceConditions(conditions, id, fresh)}),
    });
  }

  pickFilter(anchor) {
    pickField({title: "Filter by", anchor, fields: this.fields, offersOf: filterOffers, accepts: ({filterable}) => filterable, picked: (id) => this.filterOn(id, anchor)});
  }

  // The values that fields offer depend on the scope, so the page starts again.
  setScope(anchor) {
    editContext(anchor, this.dataset.context, this.view.context, (context) => {
      location.hash = toHash({...this.view, context, offset: 0});
    });
  }
}
