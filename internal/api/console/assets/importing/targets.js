// @ts-check
// The part of the upload form that depends on the chosen target.

import {path, query, saveResponse} from "../lib/api.js";
import {h, show} from "../lib/dom.js";
import {title} from "../lib/words.js";
import {field, input, select} from "../ui/forms.js";
import {button, problem} from "../ui/parts.js";

/** @typedef {import("./record.js").Target} Target */

/**
 * targetSelect starts with no target, unless one was asked for or there is only one.
 * @param {Target[]} targets
 * @param {string | undefined} wanted
 * @returns {HTMLSelectElement}
 */
export function targetSelect(targets, wanted) {
  const choices = targets.map(({name}) => [name, title(name)]);
  const isSettled = wanted ? targets.some(({name}) => name === wanted) : targets.length === 1;
  return select(isSettled ? choices : [["", "Choose…"], ...choices], wanted, {name: "target", required: true});
}

/**
 * describeTarget says what a file does to a target and which columns it has, and offers the template.
 * @param {Target} target
 * @param {boolean} answersExport
 * @returns {unknown[]}
 */
export function describeTarget(target, answersExport) {
  const by = target.key.join(" and ");
  const effect = {
    insert: "Each row of the file is added.",
    update: `Each row of the file updates the one with the same ${by}. None is added.`,
    upsert: `Each row of the file updates the one with the same ${by}, or is added.`,
  }[answersExport ? "update" : target.mode];
  const shapes = target.shapes ?? [{name: "", columns: target.columns}];
  return [
    h("p.muted", effect, " Other headers than these can be matched in the next step:"),
    shapes.map((shape) => [
      h("ul.wanted", shape.name && h("li.shape", title(shape.name)), shape.columns.map(columnItem)),
      !answersExport && templateButtons(target, shape.name),
    ]),
  ];
}

/**
 * contextFields asks for the values that a target's scope needs.
 * @param {Target} target
 * @param {Map<string, HTMLElement>} made The fields that the form has shown, which keep what was typed into them.
 * @param {Record<string, string>} [initial] Values to start with, in place of the caller's defaults.
 * @returns {(HTMLElement | undefined)[]}
 */
export function contextFields(target, made, initial = {}) {
  return target.context.map(({name, required, default: fallback}) => {
    const value = initial[name] ?? fallback;
    if (!made.has(name)) made.set(name, field(title(name), input({name: `context[${name}]`, value}), "It decides whose rows may be changed."));
    made.get(name)?.querySelector("input")?.toggleAttribute("required", required);
    return made.get(name);
  });
}

/**
 * @param {import("./record.js").TargetColumn} column
 * @returns {HTMLElement}
 */
function columnItem({name, required, aliases}) {
  return h("li", {title: aliases && `Also: ${aliases.join(", ")}`}, h("code", name), required && h("small", " required"));
}

/**
 * @param {Target} target
 * @param {string} shape Is empty for a target without shapes.
 * @returns {HTMLElement[]}
 */
function templateButtons({name}, shape) {
  // A toast would be behind the dialog.
  const trouble = h("div.trouble.inline");
  /** @param {string} format */
  const download = (format) => {
    show(trouble);
    saveResponse(path`targets/${name}/template` + query({format, shape}), `${shape || name}_template.${format}`).catch((error) => show(trouble, problem(error)));
  };
  return [
    h("div.actions", button("Excel template", () => download("xlsx"), {icon: "download"}), button("CSV template", () => download("csv"), {icon: "download"})),
    trouble,
  ];
}
