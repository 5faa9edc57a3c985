package importer

import (
	"bytes"
	"context"
	"slices"
	"strings"

	"github.com/outflow/outflow/internal/importer/coerce"
	"github.com/outflow/outflow/internal/importer/tabular"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/tasks/record"
)

// Survey is what an import found at the top of its file. It is known even if the import then fails.
type Survey struct {
	Format   string
	Timezone string
	Headers  []record.Header
}

// A survey is stored in the job's record, so its size has these limits.
const (
	maxSurveyedHeaders  = 1000
	sampledRows         = 50
	samplesPerHeader    = 3
	maxSampleBytes      = 80
	maxTotalSampleBytes = 16 << 10
)

// survey describes the sheets of the plans. Without plans, it describes those that could have been meant.
func (f *inputFile) survey(ctx context.Context, request store.ImportRequest, targets []*scopedTarget, plans []*plan) Survey {
	found := Survey{Format: f.Format(), Timezone: f.options.zone.String()}
	sampleBytes := 0
	for i, s := range f.Sheets()[:min(len(f.Sheets()), f.maxSheets)] {
		t := surveyedTarget(i, s, request, targets, plans)
		if t == nil || len(found.Headers) == maxSurveyedHeaders {
			continue
		}
		headers := f.surveySheet(ctx, i, t.target, maxSurveyedHeaders-len(found.Headers))
		for _, h := range headers {
			sampleBytes += len(strings.Join(h.Samples, ""))
			if sampleBytes > maxTotalSampleBytes {
				h.Samples = []string{}
			}
			h.Sheet = s.Name
			found.Headers = append(found.Headers, h)
		}
	}
	return found
}

// surveyedTarget returns the target that a sheet was meant for, or nil.
func surveyedTarget(index int, s tabular.Sheet, request store.ImportRequest, targets []*scopedTarget, plans []*plan) *scopedTarget {
	for _, p := range plans {
		if slices.ContainsFunc(p.sheets, func(planned *sheet) bool { return planned.index == index }) {
			return p.scopedTarget
		}
	}
	if plans != nil {
		return nil
	}
	isNamed := func(name string) bool { return sameSheetName(s.Name, name) }
	var name string
	if slices.ContainsFunc(request.Sheet, isNamed) || request.Sheet == nil && !s.Hidden {
		name = request.Target
	}
	for sheetName, target := range request.Sheets {
		if isNamed(sheetName) {
			name = target
		}
	}
	if i := slices.IndexFunc(targets, func(t *scopedTarget) bool { return t.name == name }); i >= 0 {
		return targets[i]
	}
	return nil
}

// surveySheet returns up to limit headers of a sheet. It leaves errors to the import, which reads the same rows.
func (f *inputFile) surveySheet(ctx context.Context, index int, t *target, limit int) (headers []record.Header) {
	rows, err := f.Rows(ctx, index)
	if err != nil {
		return nil
	}
	defer func() { _ = rows.Close() }()
	labels := t.withoutErrorColumn(rows.Header())
	for _, label := range labels[:min(len(labels), limit)] {
		headers = append(headers, record.Header{Header: clipForReport([]byte(label)), Column: t.columnNameFor(label), Samples: []string{}})
	}
	t.suggestColumns(headers)
	asText := coerce.New([]coerce.Column{{Type: coerce.Type{Name: "text", Modifier: -1}}}, coerce.Options{Zone: f.options.zone, Dialect: f.Dialect()})
	for n := 0; n < sampledRows && rows.Next(); n++ {
		for i, h := range headers {
			if len(h.Samples) == samplesPerHeader {
				continue
			}
			if sample := sampleOf(asText, rows.Cells()[i]); sample != "" && !slices.Contains(h.Samples, sample) {
				headers[i].Samples = append(h.Samples, sample)
			}
		}
	}
	return headers
}

// sampleOf returns the start of a cell as a text column would get it, so that a date is not a day number.
func sampleOf(asText *coerce.Parser, cell tabular.Cell) string {
	if cell.Kind == tabular.Invalid {
		return ""
	}
	text, _, err := asText.Append(nil, 0, cell)
	if err != nil {
		text = cell.Text
	}
	text = bytes.TrimSpace(text)
	if len(text) > maxSampleBytes {
		return strings.ToValidUTF8(string(text[:maxSampleBytes]), "") + "…"
	}
	return strings.ToValidUTF8(string(text), "\ufffd")
}
