// Package tabular reads the rows of a CSV, TSV, JSON, JSONL, XLSX, XLS or ODS file, however it was saved,
// in memory that does not grow with the file. What a cell means for a column's type
// is left to package coerce.
package tabular
