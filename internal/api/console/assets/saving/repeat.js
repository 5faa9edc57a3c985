// @ts-check
// The controls that say when a schedule repeats.

import {DAYS, NAMED, ordinal} from "../lib/cron.js";
import {h} from "../lib/dom.js";
import {field, input, select} from "../ui/forms.js";

const REPEATS = [
  ["daily", "Every day"], ["weekdays", "Monday to Friday"], ["weekly", "Every week"], ["monthly", "Every month"], ["hourly", "Every hour"],
  ["cron", "By a cron expression"],
];

// Every month has these days.
const MONTH_DAYS = 28;

/** @typedef {{repeat: string, weekday: string, day: string, time: string}} Choices */

/**
 * choicesOf returns the choices that give a cron expression.
 * @param {string} cron
 * @returns {Choices}
 */
function choicesOf(cron) {
  const choices = {repeat: "cron", weekday: "1", day: "1", time: "07:00"};
  const fields = (NAMED.get(cron) ?? cron).trim().toUpperCase().split(/\s+/).join(" ");
  if (fields === "0 * * * *") return {...choices, repeat: "hourly"};
  const [, minute, hour, day, weekday] = fields.match(/^(\d\d?) (\d\d?) (\*|\d\d?) \* (\S+)$/) ?? [];
  if (!minute) return choices;
  choices.time = `${hour.padStart(2, "0")}:${minute.padStart(2, "0")}`;
  if (day !== "*") return weekday === "*" && Number(day) <= MONTH_DAYS ? {...choices, repeat: "monthly", day: String(Number(day))} : choices;
  if (weekday === "*") return {...choices, repeat: "daily"};
  if (weekday === "1-5" || weekday === "MON-FRI") return {...choices, repeat: "weekdays"};
  const index = /^\d$/.test(weekday) ? Number(weekday) % 7 : DAYS.findIndex((name) => name.slice(0, 3).toUpperCase() === weekday);
  return index < 0 ? choices : {...choices, repeat: "weekly", weekday: String(index)};
}

/**
 * repeatControls shows a cron expression. Until its meaning is changed, read returns it as it was written.
 * @param {string} cron
 * @returns {{elements: HTMLElement[], read: () => string}}
 */
export function repeatControls(cron) {
  const chosen = choicesOf(cron);
  const weekday = select(DAYS.map((name, i) => [String(i), name]), chosen.weekday);
  const day = select(Array.from({length: MONTH_DAYS}, (_, i) => [String(i + 1), ordinal(i + 1)]), chosen.day);
  const time = input({type: "time", value: chosen.time, required: true});
  const expression = input({value: cron, placeholder: "0 7 * * MON-FRI", required: true});
  /** @type {[HTMLLabelElement, string[]][]} Each field, with the kinds of repetition that need it. */
  const details = [
    [field("On", weekday), ["weekly"]],
    [field("On the", day), ["monthly"]],
    [field("At", time), ["daily", "weekdays", "weekly", "monthly"]],
    [field("Expression", expression, "Minute, hour, day, month and weekday."), ["cron"]],
  ];
  const showDetails = () => {
    for (const [detail, kinds] of details) {
      detail.hidden = !kinds.includes(repeat.value);
      detail.control?.toggleAttribute("disabled", detail.hidden);
    }
  };
  const repeat = select(REPEATS, chosen.repeat, {onchange: showDetails});
  showDetails();

  const compose = () => {
    const at = time.value.split(":").map(Number).reverse().join(" ");
    return new Map([
      ["daily", `${at} * * *`], ["weekdays", `${at} * * MON-FRI`], ["weekly", `${at} * * ${weekday.value}`], ["monthly", `${at} ${day.value} * *`],
      ["hourly", "0 * * * *"],
    ]).get(repeat.value) ?? expression.value.trim();
  };
  const initial = compose();
  return {
    elements: [field("Repeats", repeat), h("div.pair", details.map(([detail]) => detail))],
    read: () => (compose() === initial ? cron : compose()),
  };
}
