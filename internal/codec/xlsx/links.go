package xlsx

import (
	"fmt"
	"net/url"
	"strings"
)

const (
	// maxLinks and maxLinkUnits are Excel's limits for a sheet and for one target.
	maxLinks     = 65_530
	maxLinkUnits = 2079
	// maxLinkBytes bounds the targets of a sheet, which wait in memory for its end.
	maxLinkBytes = 12 << 20
)

type link struct {
	at     ref
	target string
}

// addLink reports whether the cell of c in the current row becomes a link.
func (s *sheet) addLink(c *column, text []byte) bool {
	if len(text) == 0 {
		return false
	}
	if len(s.links)+s.form.links >= maxLinks || s.linkBytes >= maxLinkBytes {
		s.warn(warnLinkLimit, c.Name, s.number)
		return false
	}
	target, ok := linkTarget(text)
	if !ok {
		s.warn(warnInvalidLink, c.Name, s.number)
		return false
	}
	s.links = append(s.links, link{ref{c.position, s.row}, target})
	s.linkBytes += len(target)
	return true
}

// linkTarget accepts only what opens a web page or a mail, since other schemes reach
// files and programs on the reader's computer.
func linkTarget(text []byte) (string, bool) {
	if len(text) > 3*maxLinkUnits {
		return "", false
	}
	var escaped strings.Builder
	for _, r := range strings.TrimSpace(string(text)) {
		switch {
		case unprintable(r):
			return "", false
		case strings.ContainsRune(" \"<>\\^`{|}", r):
			fmt.Fprintf(&escaped, "%%%02X", r)
		default:
			escaped.WriteRune(r)
		}
	}
	target := escaped.String()
	parsed, err := url.Parse(target)
	if err != nil || units(target) > maxLinkUnits {
		return "", false
	}
	web := (parsed.Scheme == "http" || parsed.Scheme == "https") && parsed.Hostname() != ""
	return target, web || parsed.Scheme == "mailto" && parsed.Opaque != ""
}

// linkID names a link's relation, apart from any that a template has.
func (s *sheet) linkID(i int) string { return fmt.Sprintf("%s%d", s.form.linkPrefix, i+1) }

// writeLinks writes the element that says which cells are links: the template's own
// outside the filled area, and then the new ones.
func (s *sheet) writeLinks(own node) {
	kept := own.children().except(func(n node) bool { return parseArea(n.get("ref")).overlaps(s.filled()) })
	if len(kept)+len(s.links) == 0 {
		return
	}
	out := s.book.out
	out.text(own.open() + join(kept))
	for i, l := range s.links {
		out.text(element("hyperlink", "ref", l.at.String(), "r:id", s.linkID(i)).String())
	}
	out.text(own.end())
}

// writeRelations writes the part that holds the targets.
func (s *sheet) writeRelations() {
	relations := s.form.relations
	if len(relations.nodes)+len(s.links) == 0 {
		return
	}
	out := s.book.out
	out.create(relationsPath(s.path))
	out.text(declaration + relations.root.open() + join(relations.nodes))
	for i, l := range s.links {
		out.text(relation(s.linkID(i), "hyperlink", l.target).with("TargetMode", "External").String())
	}
	out.text(relations.root.end())
}
