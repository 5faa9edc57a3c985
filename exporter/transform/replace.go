package transform

import (
	"bytes"
	"fmt"
	"regexp"
	"regexp/syntax"
	"strconv"
	"strings"

	"github.com/outflow/outflow/internal/codec/strict"
)

const (
	// maxGrowth is how many bytes one call may add to a value. It is a fixed amount and not a
	// factor, so that a chain of calls cannot grow a value exponentially.
	maxGrowth = 64 << 10
	// These limits bound the time and memory that a regular expression can use.
	maxInstructions = 1000
	maxGroups       = 20
	maxMatches      = 10_000
)

var (
	errGrowth  = fmt.Errorf("the value would grow by more than the limit of %d bytes", maxGrowth)
	errMatches = fmt.Errorf("the pattern matches more than the limit of %d times in one value", maxMatches)
)

func replace(c *call) Step {
	old := []byte(c.text(0, ""))
	with := c.text(1, "")
	if len(old) == 0 {
		c.refuse(0, "must not be empty")
	}
	return checkedTextStep(func(dst, text []byte) ([]byte, error) {
		if more := len(with) - len(old); more > 0 && bytes.Count(text, old) > maxGrowth/more {
			return nil, errGrowth
		}
		for {
			before, after, found := bytes.Cut(text, old)
			dst = append(dst, before...)
			if !found {
				return dst, nil
			}
			dst = append(dst, with...)
			text = after
		}
	})
}

func regexReplace(c *call) Step {
	pattern, err := compilePattern(c.text(0, ""))
	if err != nil {
		c.refuse(0, "cannot be used: %v", err)
		return Step{}
	}
	pieces, err := parseReplacement(c.text(1, ""), pattern)
	if err != nil {
		c.refuse(1, "%v", err)
	}
	return checkedTextStep(func(dst, text []byte) ([]byte, error) {
		matches := pattern.FindAllSubmatchIndex(text, maxMatches+1)
		if len(matches) > maxMatches {
			return nil, errMatches
		}
		done := 0
		for _, match := range matches {
			dst = append(dst, text[done:match[0]]...)
			done = match[1]
			for _, p := range pieces {
				dst = append(dst, p.text...)
				if p.group >= 0 && match[2*p.group] >= 0 {
					dst = append(dst, text[match[2*p.group]:match[2*p.group+1]]...)
				}
				if len(dst) > done+maxGrowth {
					return nil, errGrowth
				}
			}
		}
		return append(dst, text[done:]...), nil
	})
}

func compilePattern(pattern string) (*regexp.Regexp, error) {
	tree, err := syntax.Parse(pattern, syntax.Perl)
	switch {
	case err != nil:
		return nil, err
	case tree.MaxCap() > maxGroups:
		return nil, fmt.Errorf("it has more than the limit of %d groups", maxGroups)
	case instructions(tree) > maxInstructions:
		return nil, fmt.Errorf("with its repeats written out it has more than the limit of %d parts", maxInstructions)
	}
	return regexp.Compile(pattern)
}

// estimateInstructions estimates the size of a compiled pattern, without the cost of compiling it.
func instructions(tree *syntax.Regexp) int {
	size := 0
	for _, sub := range tree.Sub {
		size += instructions(sub)
	}
	switch tree.Op {
	case syntax.OpLiteral:
		return len(tree.Rune)
	case syntax.OpRepeat:
		return size * max(tree.Min, tree.Max, 1)
	default:
		return size + 1
	}
}

// replacementPart is literal text, followed by the capture group with this number, or by none for -1.
type piece struct {
	text  string
	group int
}

// parseReplacement reads $1, ${1}, ${name} and $$. Regexp.Expand is not used, because it reads
// "$1x" as a name, ignores unknown groups, and has no limit on its output.
func parseReplacement(replacement string, pattern *regexp.Regexp) ([]piece, error) {
	var pieces []piece
	done := 0
	for _, at := range regexp.MustCompile(`\$(\$|\d+|\{\w+\})`).FindAllStringIndex(replacement, -1) {
		before := replacement[done:at[0]]
		name := strings.Trim(replacement[at[0]+1:at[1]], "{}")
		done = at[1]
		if name == "$" {
			pieces = append(pieces, piece{before + "$", -1})
			continue
		}
		group, err := strconv.Atoi(name)
		if err != nil {
			group = pattern.SubexpIndex(name)
		}
		if group < 0 || group > pattern.NumSubexp() {
			return nil, fmt.Errorf("names the group %q, which the pattern does not have", strict.Truncate(name))
		}
		pieces = append(pieces, piece{before, group})
	}
	return append(pieces, piece{replacement[done:], -1}), nil
}
