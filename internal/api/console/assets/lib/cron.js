// Cron expressions in words, for the common ones.

export const DAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

export const NAMED = new Map([
  ["@hourly", "0 * * * *"], ["@daily", "0 0 * * *"], ["@weekly", "0 0 * * 0"], ["@monthly", "0 0 1 * *"],
]);

export function ordinal(n) {
  return n + ({one: "st", two: "nd", few: "rd"}[new Intl.PluralRules("en", {type: "ordinal"}).select(n)] ?? "th");
}

// describe returns the expression itself if it has no short description.
export function describe(cron) {
  const [minute, hour, day, month, weekday] = (NAMED.get(cron) ?? cron).toUpperCase().split(/\s+/);
  const plain = (field) => /^\d+$/.test(field);
  if (month !== "*") return cron;
  if (hour === "*" && day === "*" && weekday === "*") {
    if (minute === "*") return "Every minute";
    if (/^\*\/(2|3|4|5|6|10|12|15|20|30)$/.test(minute)) return `Every ${minute.slice(2)} minutes`;
    if (plain(minute)) return +minute ? `Every hour at :${minute.padStart(2, "0")}` : "Every hour";
  }
  if (!plain(minute) || !plain(hour)) return cron;
  const at = `at ${hour.padStart(2, "0")}:${minute.padStart(2, "0")}`;
  if (day !== "*") return plain(day) && weekday === "*" ? `Monthly on the ${ordinal(+day)} ${at}` : cron;
  if (weekday === "*") return `Every day ${at}`;
  if (weekday === "1-5" || weekday === "MON-FRI") return `Weekdays ${at}`;
  const name = plain(weekday) ? DAYS[weekday % 7] : DAYS.find((full) => full.slice(0, 3).toUpperCase() === weekday);
  return name ? `Every ${name} ${at}` : cron;
}
