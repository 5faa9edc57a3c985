// @ts-check
// Shows what has become of a job's notifications. A job whose mail was refused must not look like a success.

import {call} from "../lib/api.js";
import {h} from "../lib/dom.js";
import {sentence} from "../lib/words.js";
import {ask} from "./dialog.js";
import {badge, button, card, list, status, when} from "./parts.js";
import {act, toast} from "./toast.js";

/**
 * @typedef {object} Delivery
 * @property {string} channel
 * @property {string} status
 * @property {number} attempts
 * @property {{message: string}} [last_error]
 * @property {string} [last_attempt_at]
 * @property {string} [next_attempt_at]
 */

/** @typedef {{status: string, deliveries?: Delivery[]}} Delivering A job, or a run of a schedule. */

/**
 * undelivered returns the deliveries that have failed, and then those that wait to be tried again.
 * @param {Delivering} job
 * @returns {Delivery[]}
 */
export function undelivered({deliveries = []}) {
  return [
    ...deliveries.filter((delivery) => delivery.status === "failed"),
    ...deliveries.filter((delivery) => delivery.status === "pending" && delivery.last_error),
  ];
}

/**
 * deliveryBadge returns what takes the place of a good status, if a delivery has a problem.
 * @param {Delivering} job
 * @returns {HTMLElement | null}
 */
export function deliveryBadge(job) {
  const [worst] = undelivered(job);
  if (!worst || (job.status !== "completed" && job.status !== "expired")) return null;
  return worst.status === "failed" ? badge("Not delivered", "bad") : badge("Delivery delayed", "warn");
}

/**
 * @param {Delivering} job
 * @returns {HTMLElement}
 */
export function jobStatus(job) {
  return deliveryBadge(job) ?? status(job.status);
}

/**
 * deliveryNote says who was not reached, and why.
 * @param {Delivering} job
 * @returns {HTMLElement | null}
 */
export function deliveryNote(job) {
  const problems = undelivered(job);
  if (problems.length === 0) return null;
  const cause = problems[0].last_error?.message;
  return h("small.caution", `Not delivered to ${channelsOf(problems)}.`, cause && ` ${sentence(cause)}`);
}

/**
 * deliveryPace returns the milliseconds after which to ask about an ended job again, or nothing once all is sent.
 * @param {Delivering} job
 * @returns {number | undefined}
 */
export function deliveryPace({deliveries = []}) {
  const pending = deliveries.filter((delivery) => delivery.status === "pending");
  if (pending.length === 0) return undefined;
  return pending.every((delivery) => delivery.next_attempt_at) ? 5000 : 1000;
}

/**
 * @param {Delivering} job
 * @param {string} route Where the API has the job.
 * @param {() => void} changed
 * @returns {HTMLElement | null}
 */
export function deliveriesCard(job, route, changed) {
  if (!job.deliveries?.length) return null;
  /** @type {[string, (delivery: Delivery) => unknown, string?][]} */
  const columns = [
    ["Channel", (delivery) => [delivery.channel, delivery.last_error && h("small", sentence(delivery.last_error.message))], "main"],
    ["Status", (delivery) => status(delivery.status)],
    ["Attempts", (delivery) => delivery.attempts, "number"],
    ["When", ({next_attempt_at: next, last_attempt_at: last}) => (next ? ["due ", when(next)] : last && when(last))],
  ];
  const canResend = ["completed", "failed", "canceled"].includes(job.status);
  return card("Deliveries", list("Deliveries", columns, job.deliveries), canResend && h("div.actions", resendButton(job, route, changed)));
}

/**
 * resendButton repeats only what has not arrived. If all has, it asks before it repeats that.
 * @param {Delivering} job
 * @param {string} route
 * @param {() => void} changed
 */
function resendButton(job, route, changed) {
  const problems = undelivered(job);
  const sent = job.deliveries?.filter((delivery) => delivery.status !== "skipped") ?? [];
  /**
   * @param {Delivery[]} deliveries
   * @param {string} search
   */
  const resend = async (deliveries, search) => {
    await call("POST", `${route}/notify${search}`);
    toast(`Sending again to ${channelsOf(deliveries)}.`);
    changed();
  };
  if (problems.length > 0) return button("Send again", act(() => resend(problems, "?undelivered=true")), {icon: "retry"});
  const confirm = () => ask("Send to all again?", `It has been delivered, so ${channelsOf(sent)} will get it a second time.`, "Send", () => resend(sent, ""));
  return sent.length > 0 && sent.every((delivery) => delivery.status === "delivered") && button("Send to all again", confirm, {icon: "retry"});
}

/** @param {Delivery[]} deliveries */
function channelsOf(deliveries) {
  return deliveries.map((delivery) => delivery.channel).join(", ");
}
