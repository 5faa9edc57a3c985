// Package coerce turns a cell, as people type and save it, into the text that
// Postgres reads as that value of a column's type, or says why it cannot.
//
// Nothing is rounded or truncated unless the column asks for it, and nothing is guessed. Where a value is
// ambiguous, as 1,234 and 03/04/2024 are, the options decide. Failing that, the rest of its column
// decides, and then the other columns of the sheet.
//
// The output does not depend on the session's DateStyle, IntervalStyle or TimeZone.
package coerce
