package transform

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/language"

	"github.com/outflow/outflow/exporter"
	"github.com/outflow/outflow/internal/codec/jsonvalue"
	"github.com/outflow/outflow/internal/codec/strict"
	"github.com/outflow/outflow/internal/value/zone"
)

// maxTextArg bounds an argument that is text, in characters.
const maxTextArg = 1000

// call reads the arguments of a Call. A bad one is noted in err, and what is
// returned for it is safe to build on.
type call struct {
	Call
	names []string
	err   error
}

func newCall(given Call, names []string) *call {
	given.Location = cmp.Or(given.Location, time.UTC)
	c := &call{Call: given, names: names}
	for i, name := range names {
		if !strings.HasSuffix(name, "?") && !c.has(i) {
			c.refuse(i, "is required")
		}
	}
	return c
}

func (c *call) refuse(i int, format string, args ...any) {
	name := strings.TrimSuffix(c.names[i], "?")
	c.err = cmp.Or(c.err, fmt.Errorf("argument %d (%s) %s", i+1, name, fmt.Sprintf(format, args...)))
}

// takes refuses an input that does not fit, unless it may hold text that does.
func (c *call) takes(what string, fits bool) {
	if kind := c.Input.Kind; !fits && kind != exporter.Text && kind != exporter.Mixed {
		c.err = cmp.Or(c.err, errors.New("it takes "+what+", not "+kind.String()))
	}
}

// has reports whether an argument is given. Null stands for its default.
func (c *call) has(i int) bool { return !c.value(i).IsNull() }

func (c *call) value(i int) exporter.Value {
	if i >= len(c.Args) || len(c.Args[i]) == 0 {
		return exporter.Value{}
	}
	v, err := jsonvalue.Parse(c.Args[i])
	if err != nil {
		c.refuse(i, "cannot be read: %v", err)
	}
	return v
}

// text reads any scalar as its text.
func (c *call) text(i int, otherwise string) string {
	switch v := c.value(i); {
	case v.IsNull():
	case v.Kind() == exporter.JSON:
		c.refuse(i, "must be text")
	case utf8.RuneCount(v.Bytes()) > maxTextArg:
		c.refuse(i, "is over the limit of %d characters", maxTextArg)
	default:
		return v.String()
	}
	return otherwise
}

func (c *call) character(i int, otherwise string) string {
	text := c.text(i, otherwise)
	if text != otherwise && utf8.RuneCountInString(text) != 1 {
		c.refuse(i, "must be one character")
	}
	return text
}

func (c *call) integer(i, otherwise, least, most int) int {
	if !c.has(i) {
		return otherwise
	}
	n, err := strconv.Atoi(c.value(i).String())
	if err != nil || n < least || n > most {
		c.refuse(i, "must be a whole number from %d to %d", least, most)
		return otherwise
	}
	return n
}

// choice reads one of the valid words, of which the first is the default.
func (c *call) choice(i int, valid ...string) string {
	word := strings.ToLower(c.text(i, valid[0]))
	if !slices.Contains(valid, word) {
		c.refuse(i, "cannot be %q; %s", strict.Truncate(word), strict.Suggest(word, valid))
		return valid[0]
	}
	return word
}

// zone reads the name of a time zone, which defaults to the spec's.
func (c *call) zone(i int) *time.Location {
	if !c.has(i) {
		return c.Location
	}
	location, err := zone.Load(c.text(i, ""))
	if err != nil {
		c.refuse(i, "is an %v", err)
		return time.UTC
	}
	return location
}

// language returns the locale without its extensions, or English.
func (c *call) language() language.Tag {
	base, script, region := language.Make(cmp.Or(c.Locale, "en")).Raw()
	tag, err := language.Compose(base, script, region)
	if err != nil {
		return language.English
	}
	return tag
}
