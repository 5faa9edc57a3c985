package xlsx

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
)

const (
	// maxLinks and maxLinkUnits are Excel's limits for a sheet and for one target.
	maxLinks     = 65_530
	maxLinkUnits = 2079
	// maxLinkBytes bounds a sheet's link targets, which stay in memory until the sheet ends.
	maxLinkBytes = 12 << 20
)

type link struct {
	at     cellRef
	target string
}

// addLink makes column c's cell in the current row a link, and reports whether it could.
func (s *sheet) addLink(c *column, text []byte) bool {
	if len(text) == 0 {
		return false
	}
	if len(s.links)+s.base.links >= maxLinks || s.linkBytes >= maxLinkBytes {
		s.warn(warnLinkLimit, c.Name, s.exportRow)
		return false
	}
	target, ok := linkTarget(text)
	if !ok {
		s.warn(warnInvalidLink, c.Name, s.exportRow)
		return false
	}
	s.links = append(s.links, link{cellRef{c.position, s.row}, target})
	s.linkBytes += len(target)
	return true
}

// linkTarget accepts only http, https and mailto URLs, since other schemes reach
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
	if err != nil || utf16Len(target) > maxLinkUnits {
		return "", false
	}
	web := (parsed.Scheme == "http" || parsed.Scheme == "https") && parsed.Hostname() != ""
	return target, web || parsed.Scheme == "mailto" && parsed.Opaque != ""
}

// linkID returns an id for a link's relation that differs from the template's ids.
func (s *sheet) linkID(i int) string { return fmt.Sprintf("%s%d", s.base.linkPrefix, i+1) }

// writeLinks writes the element that says which cells are links: the template's own
// outside the filled area, and then the new ones.
func (s *sheet) writeLinks(own node) {
	kept := own.children().except(func(n node) bool { return parseRange(n.attr("ref")).overlaps(s.filledArea()) })
	if len(kept)+len(s.links) == 0 {
		return
	}
	out := s.workbook.out
	out.writeString(own.startTag() + joinNodes(kept))
	for i, l := range s.links {
		out.writeString(element("hyperlink", "ref", l.at.String(), "r:id", s.linkID(i)).String())
	}
	out.writeString(own.endTag())
}

// writeRelations writes the part that holds the sheet's link targets, and names its drawing.
func (s *sheet) writeRelations() {
	relations := s.base.relations
	if s.drawing != nil {
		relations.nodes = append(slices.Clip(relations.nodes), relation(drawingRelationID, "drawing", siblingTarget(s.drawing.path)))
	}
	if len(relations.nodes)+len(s.links) == 0 {
		return
	}
	out := s.workbook.out
	out.createPart(relationsPath(s.path))
	out.writeString(declaration + relations.root.startTag() + joinNodes(relations.nodes))
	for i, l := range s.links {
		out.writeString(relation(s.linkID(i), "hyperlink", l.target).withAttr("TargetMode", "External").String())
	}
	out.writeString(relations.root.endTag())
}
