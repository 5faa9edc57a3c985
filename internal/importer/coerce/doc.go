// Package coerce turns a cell, as people type and save it, into the text that
// Postgres reads as that value of a column's type, or says why it cannot.
//
// Nothing is rounded or cut unless the column asks for it, and nothing is guessed.
// Where a value has two readings, as 1,234 and 03/04/2024 have, the options choose;
// failing that the rest of its column, and then the other columns of the sheet.
//
// What it writes does not depend on the session's DateStyle, IntervalStyle or TimeZone.
package coerce
