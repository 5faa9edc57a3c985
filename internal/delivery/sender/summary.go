package sender

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/outflow/outflow/internal/codec/report"
	"github.com/outflow/outflow/internal/config/subject"
	"github.com/outflow/outflow/notify"
	"github.com/outflow/outflow/tasks/record"
)

// summary describes an event for human readers. Each string is one short line, not yet escaped.
type summary struct {
	Headline                 string
	Notes                    []string
	Link, LinkText, LinkNote string
	Facts                    []fact
	// Tables holds the export's rows, in a mail that shows them.
	Tables []report.ExcerptTable
}

// fact is one line in the table at the end of a message.
type fact struct{ Name, Value string }

func summarize(e notify.Event) summary {
	const maxMetadata = 10
	s := summary{LinkText: "Download"}
	job := e.Data
	name := subject.SingleLine(cmp.Or(job.Schedule, job.Dataset, job.Filename, job.ID), 200)
	kind, status, _ := strings.Cut(string(e.Type), ".")
	switch {
	case e.Type == notify.Completed:
		s.Headline = subject.SingleLine(job.Filename, 220) + " is ready"
		s.describeFile(e)
	case status == string(record.Completed):
		s.Headline = "The " + kind + " " + name + " has completed"
	case status == string(record.Canceled):
		s.Headline = "The " + kind + " " + name + " was canceled"
	default:
		s.Headline = "The " + kind + " " + name + " failed"
		if job.Error != nil {
			s.Notes = append(s.Notes, subject.SingleLine(job.Error.Error(), 500))
		}
	}
	if job.Import != nil {
		s.describeImport(job)
	}
	s.addFact("Dataset", job.Dataset)
	s.addFact("Schedule", job.Schedule)
	for _, key := range slices.Sorted(maps.Keys(job.Metadata))[:min(len(job.Metadata), maxMetadata)] {
		s.addFact(key, job.Metadata[key])
	}
	s.addFact("Ended", formatTime(e.Timestamp))
	s.addFact(capitalize(kind), job.ID)
	return s
}

func (s *summary) describeFile(e notify.Event) {
	job := e.Data
	s.addFact("Rows", humanize.Comma(job.Rows))
	s.addFact("Size", humanize.Bytes(uint64(job.Bytes)))
	var warnings int64
	for _, w := range job.Warnings {
		warnings += w.Count
	}
	if warnings > 0 {
		s.addFact("Warnings", humanize.Comma(warnings))
	}
	s.Link = job.DownloadURL
	switch {
	case job.Status == record.Expired:
		s.Headline = subject.SingleLine(job.Filename, 220) + " has expired"
		s.Notes = append(s.Notes, "The export completed, but its file was removed before this message could be sent.")
	case s.Link == "":
		s.addFact("Disk", job.Disk)
		s.addFact("Path", job.Path)
	case !e.LinksExpire.IsZero():
		until := e.LinksExpire
		if job.ExpiresAt != nil && job.ExpiresAt.Before(until) {
			until = *job.ExpiresAt
		}
		s.LinkNote = "The link works until " + formatTime(until) + "."
	}
}

func (s *summary) describeImport(job record.PendingExport) {
	if job.DryRun {
		s.Notes = append(s.Notes, "It was a dry run, so nothing was changed.")
	}
	s.addFact("Target", job.Target)
	s.addFact("Rows", humanize.Comma(job.Rows))
	for name, rows := range job.Outcomes() {
		if rows > 0 {
			s.addFact(capitalize(name), humanize.Comma(rows))
		}
	}
	if job.Rejected+job.Unmatched+job.Missing > 0 {
		s.Link = job.ReportURL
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

func capitalize(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

func (s *summary) addFact(name, value string) {
	if value != "" {
		s.Facts = append(s.Facts, fact{subject.SingleLine(name, 60), subject.SingleLine(value, 300)})
	}
}

func formatTime(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04 MST") }
