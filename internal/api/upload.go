package api

import (
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"os"
	"strings"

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
		{"sheet", "A workbook's sheet to load into the target; may be repeated."},
		{"sheets", "Sheets for other targets, as sheets[NAME]=TARGET."},
		{"on_conflict", "With reject, a row that has changed since the tracked export is not overwritten. The default is overwrite."},
		{"map", "map[HEADER]=COLUMN reads a header as a column, and with no column ignores it."},
		{"charset", "The text's charset, if it cannot be detected."},
		{"delimiter", "One character, or comma, semicolon, tab or pipe."},
		{"enclosure", "With none, a quote in a text file is part of its value. The default is the double quote."},
		{"decimal_separator", "A point or a comma, for numbers such as 1,234."},
		{"date_order", "dmy, mdy or ymd, for dates such as 03/04/2024."},
		{"date_epoch", "1900 or 1904, for a spreadsheet's day numbers in a text file."},
		{"timezone", "The zone of times that name none. It overrules the zone that an exported workbook records."},
		{"default_timezone", "The zone to use if neither timezone, the file nor the target names one; UTC by default."},
		{"null_text", "Text that stands for NULL."},
		{"escape_formulas", "With false, a leading apostrophe is kept."},
		{"on_behalf_of", "For an admin, the JSON of a spec's on_behalf_of."},
		{"filename", "The file's name, for the record."},
		{"notify", "Channels to notify when the import ends, separated by commas."},
		{"context", "The values that the target's scope needs, as context[NAME]=VALUE."},
		{"metadata", "Values to copy to the record, as metadata[NAME]=VALUE."},
		{"disk", "The disk that stores the file."},
		{"priority", "high, normal or low."},
		{"timeout", "How long the import may take, such as 10m."},
		{"idempotency_key", "Makes a repeated submission return the import of the first one."},
	}
}

// parseImportQuery sets the options of an import that a query string gives. An unknown name is an
// error, so that a misspelled dry_run cannot change any data. An empty value, which may come from an unset
// variable in a script, changes nothing.
func parseImportQuery(query string, into *service.Import) error {
	// A bare semicolon is a likely delimiter.
	values, err := url.ParseQuery(strings.ReplaceAll(query, ";", "%3B"))
	if err != nil {
		return spec.Errorf(spec.CodeUnreadable, "the query string cannot be read: %v", err)
	}
	for _, name := range strings.FieldsFunc(strings.Join(values["clear"], ","), func(r rune) bool { return r == ',' }) {
		if err := into.ClearOption(name); err != nil {
			return err
		}
	}
	values.Del("clear")
	for _, key := range config.Names(values) {
		if header, ok := strings.CutPrefix(key, "map["); ok && strings.HasSuffix(header, "]") {
			if len(values[key]) > 1 {
				return spec.Errorf(spec.CodeInvalidSpec, "is given %d times", len(values[key])).At(strict.Truncate(key))
			}
			into.SetMapping(strings.TrimSuffix(header, "]"), values.Get(key))
			continue
		}
		list := &strict.Node{Kind: strict.List}
		for _, value := range values[key] {
			items := []string{value}
			switch {
			case key == "dry_run" && value == "":
				items = []string{"true"}
			case key == "export" && value == "":
				// An unset variable in a script must not remove the restriction to the export's rows.
				return spec.Errorf(spec.CodeInvalidSpec, "is empty").At(key).WithHint("give the id of a tracked export, or leave it out")
			case key == "on_behalf_of" && value == "":
				return spec.Errorf(spec.CodeInvalidSpec, "is empty").At(key).WithHint("describe the user, or leave it out")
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
			key = name
			node = strict.ObjectOf(strings.TrimSuffix(member, "]"), node)
		}
		if decodeErr := strict.Decode(strict.ObjectOf(key, node), into); decodeErr != nil {
			return spec.Errorf(spec.CodeInvalidSpec, "%s", decodeErr.Message).At(decodeErr.Path).WithHint(decodeErr.Hint)
		}
	}
	return nil
}

// upload returns the function that opens a request's file: its body, or the one part of a form.
// Nothing is read until that function is called, so a client that waits for "100 Continue" sends
// nothing for an import that is refused.
func (s *Server) upload(c *call) (service.OpenUpload, error) {
	sizeErr := service.CheckUploadSize(s.Config, minUploadBytes(c))
	boundary, isForm := formBoundary(c)
	if !isForm {
		openBody := func() (io.Reader, string, error) { return uploadReader{c.Body}, "", nil }
		return openBody, sizeErr
	}
	openPart := func() (io.Reader, string, error) {
		form := multipart.NewReader(c.Body, boundary)
		part, err := form.NextPart()
		if err != nil || part.FileName() == "" {
			return nil, "", formError(err)
		}
		return io.MultiReader(uploadReader{part}, endOfFormReader{form}), part.FileName(), nil
	}
	return openPart, sizeErr
}

func formBoundary(c *call) (boundary string, isForm bool) {
	mediaType, parameters, _ := mime.ParseMediaType(c.Header.Get("Content-Type"))
	return parameters["boundary"], mediaType == "multipart/form-data"
}

// minUploadBytes returns the size that a request's file has at least, going by its headers.
func minUploadBytes(c *call) int64 {
	const maxFormOverhead = 16 << 10
	if _, isForm := formBoundary(c); isForm {
		return max(c.ContentLength-maxFormOverhead, 0)
	}
	return max(c.ContentLength, 0)
}

// formError returns the error for a form that has no file where one must be, or has more than that.
// cause is the error from reading the part, if there was one.
func formError(cause error) error {
	if errors.Is(cause, os.ErrDeadlineExceeded) {
		return bodyError("the upload", cause)
	}
	return spec.Errorf(spec.CodeUnreadable, "a form must hold one file, and nothing else").WithHint("give the options in the query string")
}

// endOfFormReader fails if a form has another part after its file, because that part could be a
// dry_run option that would be ignored.
type endOfFormReader struct{ form *multipart.Reader }

func (f endOfFormReader) Read([]byte) (int, error) {
	// Only an unwrapped EOF means that the form's closing boundary was read.
	_, err := f.form.NextPart()
	if err == io.EOF {
		return 0, io.EOF
	}
	return 0, formError(err)
}

// uploadReader turns a failed read of an upload into a coded error.
type uploadReader struct{ io.Reader }

func (r uploadReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = bodyError("the upload", err)
	}
	return n, err
}
