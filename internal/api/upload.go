package api

import (
	"cmp"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/service"
)

func importParameters() []parameter {
	return []parameter{
		{"target", "The import target."},
		{"dry_run", "With true, do everything but commit."},
		{"on_error", "With fail, the default, one bad row fails the import; skip loads the rest."},
		{"export", "The id of a tracked export. Only the rows that it held are written to."},
		{"sheet", "A workbook's sheet to load into the target; may be repeated. sheets[NAME]=TARGET gives a sheet another."},
		{"charset", "The text's charset, where it cannot be told from the file."},
		{"delimiter", "One sign, or comma, semicolon, tab or pipe."},
		{"enclosure", "With none, a quote in a text file is part of its value. The default is the double quote."},
		{"decimal_separator", "A point or a comma, for numbers such as 1,234."},
		{"date_order", "dmy, mdy or ymd, for dates such as 03/04/2024."},
		{"date_epoch", "1900 or 1904, for a spreadsheet's day numbers in a text file."},
		{"timezone", "The zone of times that name none. It overrules the zone that an exported workbook records."},
		{"default_timezone", "The zone to use if neither timezone, the file nor the target names one; UTC by default."},
		{"null_text", "Text that stands for NULL."},
		{"escape_formulas", "With false, a leading apostrophe is kept."},
		{"filename", "The file's name, for the record."},
		{"notify", "Channels to tell when it ends, with commas. Like context[NAME], metadata[NAME], disk, priority, timeout and idempotency_key, it is as in a spec."},
	}
}

// readImport sets what a query string gives of an import. An unknown name is an error,
// so that a misspelled dry_run changes nothing.
func readImport(query string, into *service.Import) error {
	// A bare semicolon is a likely delimiter.
	values, err := url.ParseQuery(strings.ReplaceAll(query, ";", "%3B"))
	if err != nil {
		return spec.Errorf(spec.CodeUnreadable, "the query string cannot be read: %v", err)
	}
	for _, key := range config.Names(values) {
		list := &strict.Node{Kind: strict.List}
		for _, value := range values[key] {
			items := []string{value}
			switch {
			case key == "dry_run" && value == "":
				items = []string{"true"}
			case key == "export" && value == "":
				// An unset variable in a script must not lift the bound on the rows.
				return spec.Errorf(spec.CodeInvalidSpec, "is empty").At(key).WithHint("give the id of a tracked export, or leave it out")
			case key == "notify":
				items = strings.Split(value, ",")
			}
			for _, item := range items {
				if item != "" {
					list.Items = append(list.Items, &strict.Node{Kind: strict.String, Text: item, Untyped: true})
				}
			}
		}
		if list.Items == nil {
			continue
		}
		node := list
		if len(list.Items) == 1 {
			node = list.Items[0]
		}
		if name, member, nested := strings.Cut(key, "["); nested && strings.HasSuffix(member, "]") {
			key, node = name, strict.ObjectOf(strings.TrimSuffix(member, "]"), node)
		}
		if fault := strict.Decode(strict.ObjectOf(key, node), into); fault != nil {
			return spec.Errorf(spec.CodeInvalidSpec, "%s", fault.Message).At(fault.Path).WithHint(fault.Hint)
		}
	}
	return nil
}

// upload returns a request's file: its body, or the one part of a form.
func (s *Server) upload(c *call, asked *service.Import) (io.Reader, error) {
	body := &patientBody{Reader: c.Body, control: http.NewResponseController(c.w)}
	kind, parameters, _ := mime.ParseMediaType(c.Header.Get("Content-Type"))
	if kind != "multipart/form-data" {
		return brokenOff{body}, service.CheckUploadSize(s.Config, c.ContentLength)
	}
	const framing = 16 << 10
	if err := service.CheckUploadSize(s.Config, c.ContentLength-framing); err != nil {
		return nil, err
	}
	form := multipart.NewReader(body, parameters["boundary"])
	part, err := form.NextPart()
	if err != nil || part.FileName() == "" {
		return nil, errForm()
	}
	asked.Filename = cmp.Or(asked.Filename, part.FileName())
	return io.MultiReader(brokenOff{part}, formEnd{form}), nil
}

func errForm() error {
	return spec.Errorf(spec.CodeUnreadable, "a form must hold one file, and nothing else").WithHint("give the options in the query string")
}

// formEnd refuses a form that goes on after its file, since that could be a dry_run.
type formEnd struct{ form *multipart.Reader }

func (f formEnd) Read([]byte) (int, error) {
	// Only a bare EOF says that the form was closed.
	if _, err := f.form.NextPart(); err == io.EOF {
		return 0, io.EOF
	}
	return 0, errForm()
}

// patientBody lets an upload take any time, as long as it does not stall.
type patientBody struct {
	io.Reader
	control *http.ResponseController
}

func (b *patientBody) Read(p []byte) (int, error) {
	// A connection that takes no deadline is served without one.
	_ = b.control.SetReadDeadline(time.Now().Add(time.Minute))
	n, err := b.Reader.Read(p)
	if errors.Is(err, io.EOF) {
		_ = b.control.SetReadDeadline(time.Time{})
	}
	return n, err
}

// brokenOff gives its code to an upload that ends too soon.
type brokenOff struct{ io.Reader }

func (b brokenOff) Read(p []byte) (int, error) {
	n, err := b.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = spec.Errorf(spec.CodeUnreadable, "the upload broke off").WithCause(err)
	}
	return n, err
}
