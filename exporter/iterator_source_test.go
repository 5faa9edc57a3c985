package exporter_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/exporter/format"
	"github.com/outflow/outflow/exporter/spec"
)

type cents int

func (c cents) Value() (driver.Value, error) {
	if c == 0 {
		return nil, nil
	}
	return int64(c), nil
}

func sliceAsJSONL[T any](t *testing.T, rows ...T) (string, error) {
	t.Helper()
	source, err := exporter.Slice(rows)
	if err != nil {
		return "", err
	}
	var out strings.Builder
	err = exporter.Job{Source: source, Format: format.JSONL()}.Write(t.Context(), &out)
	return out.String(), err
}

func TestStructFieldsBecomeCells(t *testing.T) {
	t.Parallel()
	type base struct {
		ID   int16 `json:"id,omitempty"`
		Name string
	}
	type row struct {
		*base
		Name   *string
		Secret string `json:"-"`
		hidden bool
		Count  uint64
		Seen   sql.NullTime
		Rate   sql.Null[float32]
		Price  cents
		Blob   []byte
		Raw    json.RawMessage
		Huge   big.Int
		Tags   map[string]string
		Extra  any
	}
	full := row{
		&base{7, "shadowed"}, new("Ann"), "s", true, math.MaxUint64,
		sql.NullTime{Time: time.Date(2025, 2, 1, 3, 0, 0, 0, time.FixedZone("", 3600)), Valid: true},
		sql.Null[float32]{V: 0.1, Valid: true}, 250, []byte("hi"), json.RawMessage(`{"n": 1.50}`), *big.NewInt(12),
		map[string]string{"a": "<b>"}, []int{1},
	}
	got, err := sliceAsJSONL(t, full, row{})
	require.NoError(t, err)
	assert.Equal(t, `{"id":7,"Name":"Ann","Count":18446744073709551615,"Seen":"2025-02-01T03:00:00+01:00","Rate":0.1,`+
		`"Price":250,"Blob":"aGk=","Raw":{"n":1.50},"Huge":"12","Tags":{"a":"<b>"},"Extra":[1]}`+"\n"+
		`{"id":null,"Name":null,"Count":0,"Seen":null,"Rate":null,"Price":null,"Blob":null,"Raw":null,"Huge":"0","Tags":null,"Extra":null}`+"\n", got)
}

func TestErrorsNameTheUnsupportedField(t *testing.T) {
	t.Parallel()
	type holder struct{ V any }
	type twins struct {
		A int `json:"B"`
		B int
	}
	var loop any
	loop = &loop
	failure := func(_ string, err error) error { return err }
	for want, err := range map[string]error{
		"cannot export int: it is not a struct":                 failure(sliceAsJSONL(t, 1)),
		"it has no exported fields":                             failure(sliceAsJSONL(t, struct{}{})),
		`two fields are named "B"`:                              failure(sliceAsJSONL(t, twins{})),
		`field "C": a file cannot hold the type chan int`:       failure(sliceAsJSONL(t, struct{ C chan int }{})),
		"row 2 is a nil pointer":                                failure(sliceAsJSONL(t, &holder{}, nil)),
		`row 1, column "V": a file cannot hold the type func()`: failure(sliceAsJSONL(t, holder{func() {}})),
		"unexpected end of JSON input":                          failure(sliceAsJSONL(t, holder{json.RawMessage("{")})),
		"leads back to itself":                                  failure(sliceAsJSONL(t, holder{loop})),
	} {
		assert.ErrorContains(t, err, want)
	}
}

func TestValuesStopAtTheFirstError(t *testing.T) {
	t.Parallel()
	write := func(ctx context.Context, row []exporter.Value, failure error) error {
		source := exporter.Values([]exporter.Column{{Name: "n", Type: exporter.Type{Kind: exporter.Int}}},
			func(yield func([]exporter.Value, error) bool) {
				for more := true; more; {
					more = yield(row, failure)
				}
			})
		return exporter.Job{Source: source, Format: format.CSV()}.Write(ctx, io.Discard)
	}
	one, down := exporter.IntValue(1), errors.New("down")
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()

	assert.ErrorIs(t, write(t.Context(), nil, down), down)
	assert.ErrorIs(t, write(cancelled, []exporter.Value{one}, nil), context.Canceled)
	assert.EqualError(t, write(t.Context(), []exporter.Value{one, one}, nil), "row 1 has 2 values for 1 columns")
	err := write(t.Context(), []exporter.Value{exporter.TextValue("1")}, nil)
	assert.EqualError(t, err, `row 1, column "n": a value of kind text is in a column of kind integer`)
	assert.True(t, spec.Permanent(err))
}
