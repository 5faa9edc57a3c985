package format

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
)

type csvOptions struct {
	Delimiter        string `json:"delimiter"`
	Enclosure        string `json:"enclosure"`
	ForceEnclosure   bool   `json:"force_enclosure"`
	IncludeBOM       bool   `json:"include_bom"`
	IncludeHeaders   bool   `json:"include_headers"`
	LineEnding       string `json:"line_ending"`
	Charset          string `json:"charset"`
	NullText         string `json:"null_text"`
	DecimalSeparator string `json:"decimal_separator"`
	EscapeFormulas   bool   `json:"escape_formulas"`
}

func csvDefaults(delimiter string) spec.Options {
	return spec.Options{
		"delimiter":         spec.Text(delimiter),
		"enclosure":         spec.Text(`"`),
		"force_enclosure":   spec.Bool(false),
		"include_bom":       spec.Bool(true),
		"include_headers":   spec.Bool(true),
		"line_ending":       spec.Text("\n"),
		"charset":           spec.Text("utf-8"),
		"null_text":         spec.Text(""),
		"decimal_separator": spec.Text("."),
		"escape_formulas":   spec.Bool(true),
	}
}

func (o csvOptions) validate() error {
	for _, option := range []struct{ name, value string }{
		{"delimiter", o.Delimiter}, {"enclosure", o.Enclosure}, {"decimal_separator", o.DecimalSeparator},
	} {
		if utf8.RuneCountInString(option.value) != 1 {
			return badOption(option.name, "expected one character, found %q", strict.Truncate(option.value))
		}
		if strings.ContainsAny(option.value, "\r\n"+bom) {
			return badOption(option.name, "cannot be a line break or a byte-order mark")
		}
	}
	point, _ := utf8.DecodeRuneInString(o.DecimalSeparator)
	switch {
	case o.Delimiter == o.Enclosure:
		return badOption("delimiter", "%q is also the enclosure", o.Delimiter).WithHint("change one of the two")
	case !slices.Contains([]string{"\n", "\r\n", "\r"}, o.LineEnding):
		return badOption("line_ending", "%q does not end a line", strict.Truncate(o.LineEnding)).
			WithHint(`choose from: "\n", "\r\n", "\r"`)
	case unicode.IsDigit(point), unicode.IsLetter(point), strings.ContainsRune("+-", point):
		return badOption("decimal_separator", "%q would be read as part of the number", o.DecimalSeparator).
			WithHint(`use "." or ","`)
	case strings.ContainsAny(o.NullText, o.Delimiter+o.Enclosure+"\r\n"+bom), o.NullText == endOfData:
		return badOption("null_text", "%q would have to be enclosed, and NULL never is", strict.Truncate(o.NullText)).
			WithHint("choose text without the delimiter, the enclosure or a line break")
	}
	return nil
}
