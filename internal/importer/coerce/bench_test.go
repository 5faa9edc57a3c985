package coerce

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

type form struct {
	name string
	ty   Type
	text string
}

func plainForms() []form {
	return []form{
		{"integer", named("int8"), "1234567"},
		{"numeric", numericOf(8, 2), "12.50"},
		{"comma", numericOf(8, 2), "12,50"},
		{"float", named("float8"), "0.30000000000000004"},
		{"date", named("date"), "2024-03-04"},
		{"timestamp", named("timestamp"), "2024-03-04T14:30:00"},
		{"offset", named("timestamptz"), "2024-03-04T14:30:00.25+01:00"},
		{"local", named("timestamptz"), "2024-03-04 14:30:00"},
		{"bool", named("bool"), "true"},
		{"uuid", named("uuid"), "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"},
		{"enum", enumOf("open", "paid", "shipped"), "shipped"},
		{"text", chars("varchar", 50), "12 Long Street, Springfield"},
		{"jsonb", named("jsonb"), `{"size": 12, "color": "red"}`},
	}
}

// This test is not parallel, as allocations are counted for the whole process.
func TestPlainFormsAllocateNothing(t *testing.T) {
	for _, f := range plainForms() {
		if f.ty.Name == "jsonb" {
			// Package json pools its scanners, and the race detector empties pools.
			continue
		}
		p, cell, dst := New([]Column{{Type: f.ty}}, inZone(t, "Europe/Berlin")), textCell(f.text), make([]byte, 0, 64)
		var err error
		assert.Zero(t, testing.AllocsPerRun(100, func() { _, _, err = p.Append(dst, 0, cell) }), f.name)
		assert.NoError(t, err, f.name)
	}
}

func BenchmarkAppend(b *testing.B) {
	for _, f := range append(plainForms(),
		form{"grouped", numericOf(8, 2), "1.234,50 €"},
		form{"slashes", named("date"), "1/31/2024"},
		form{"words", named("timestamptz"), "March 4, 2024 2:30 PM"},
		form{"list", listOf(named("text")), `["a","b","c"]`},
		form{"interval", named("interval"), "1 day 02:30:00"},
	) {
		b.Run(f.name, func(b *testing.B) {
			p, cell, dst := New([]Column{{Type: f.ty}}, inZone(b, "Europe/Berlin")), textCell(f.text), make([]byte, 0, 64)
			b.ReportAllocs()
			for b.Loop() {
				if _, _, err := p.Append(dst, 0, cell); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
