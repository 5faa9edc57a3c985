package sender

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/outflow/outflow/internal/config/subject"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

// summary is an event in words, for people. Each text is one short line, not yet escaped.
type summary struct {
	Headline                 string
	Notes                    []string
	Link, LinkText, LinkNote string
	Facts                    []fact
}

type fact struct{ Name, Value string }

func summarize(e notify.Event) summary {
	const mostMetadata = 10
	s := summary{LinkText: "Download"}
	x := e.Data
	name := subject.Line(cmp.Or(x.Schedule, x.Dataset, x.Filename, x.ID), 200)
	switch e.Type {
	case notify.Completed:
		s.Headline = subject.Line(x.Filename, 220) + " is ready"
		s.describeFile(e)
	case notify.ImportCompleted:
		s.Headline = "The import " + name + " has completed"
	case notify.Canceled, notify.ImportCanceled:
		s.Headline = "The " + x.Kind() + " " + name + " was canceled"
	default:
		s.Headline = "The " + x.Kind() + " " + name + " failed"
		if x.Error != nil {
			s.Notes = append(s.Notes, subject.Line(x.Error.Error(), 500))
		}
	}
	if x.Import != nil {
		s.describeImport(x)
	}
	s.add("Dataset", x.Dataset)
	s.add("Schedule", x.Schedule)
	for _, key := range slices.Sorted(maps.Keys(x.Metadata))[:min(len(x.Metadata), mostMetadata)] {
		s.add(key, x.Metadata[key])
	}
	s.add("Ended", moment(e.Timestamp))
	s.add(capital(x.Kind()), x.ID)
	return s
}

func (s *summary) describeFile(e notify.Event) {
	x := e.Data
	s.add("Rows", humanize.Comma(x.Rows))
	s.add("Size", humanize.Bytes(uint64(x.Bytes)))
	var warnings int64
	for _, w := range x.Warnings {
		warnings += w.Count
	}
	if warnings > 0 {
		s.add("Warnings", humanize.Comma(warnings))
	}
	s.Link = x.DownloadURL
	switch {
	case x.Status == record.Expired:
		s.Headline = subject.Line(x.Filename, 220) + " has expired"
		s.Notes = append(s.Notes, "The export completed, but its file was removed before this message could be sent.")
	case s.Link == "":
		s.add("Disk", x.Disk)
		s.add("Path", x.Path)
	case !e.LinksExpire.IsZero():
		until := e.LinksExpire
		if x.ExpiresAt != nil && x.ExpiresAt.Before(until) {
			until = *x.ExpiresAt
		}
		s.LinkNote = "The link works until " + moment(until) + "."
	}
}

func (s *summary) describeImport(x record.PendingExport) {
	if x.DryRun {
		s.Notes = append(s.Notes, "It was a dry run, so nothing was changed.")
	}
	s.add("Target", x.Target)
	s.add("Rows", humanize.Comma(x.Rows))
	for name, rows := range x.Outcomes() {
		if rows > 0 {
			s.add(capital(name), humanize.Comma(rows))
		}
	}
	if x.Rejected+x.Unmatched+x.Missing > 0 {
		s.Link = x.ReportURL
		s.LinkText = "Report"
	}
}

// withNote returns a copy of the summary with one more note, unless that is empty.
func (s summary) withNote(note string) summary {
	if note != "" {
		s.Notes = append(slices.Clip(s.Notes), note)
	}
	return s
}

func capital(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

func (s *summary) add(name, value string) {
	if value != "" {
		s.Facts = append(s.Facts, fact{subject.Line(name, 60), subject.Line(value, 300)})
	}
}

func moment(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04 MST") }
