package charset

import (
	"bytes"
	"io"
	"slices"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Western is the Name of the code page that undeclared text is most often in.
const Western = "windows-1252"

// CheckWestern reads all of r, and returns a *DecodeError unless it is plausible as
// windows-1252. Nearly any bytes are valid there, so each word with a non-ASCII
// byte is checked against the spelling of Western languages. In doubt, it rejects the text.
func CheckWestern(r io.Reader) error {
	s := wordStats{classes: map[string]wordClass{}}
	if err := readChunks(r, s.consume); err != nil {
		return err
	}
	if !s.sawIcelandic {
		s.suspicious += s.ambiguous
		if s.firstSuspicious == nil {
			s.firstSuspicious = s.firstAmbiguous
		}
	}
	// A long file may have a few typing errors and foreign names.
	const wordsPerSuspicious = 50
	if s.suspicious*wordsPerSuspicious > s.words {
		return s.firstSuspicious
	}
	return nil
}

type wordClass uint8

const (
	plausible wordClass = iota
	// icelandicOrTurkish words have ð, þ or ý, which are also what becomes of Turkish ğ, ş and ı.
	icelandicOrTurkish
	// icelandic words have one of those letters, and also an accent that Turkish lacks.
	icelandic
	// suspicious words rule out the code page when there are enough of them.
	suspicious
	// A single implausible word or utf8Word rules out the code page.
	implausible
	utf8Word
)

type wordStats struct {
	position                        lineCounter
	words, suspicious, ambiguous    int64
	sawIcelandic                    bool
	firstSuspicious, firstAmbiguous *DecodeError
	// classes caches the first words, because files repeat their values.
	classes map[string]wordClass
}

const (
	maxWordBytes   = 64
	maxCachedWords = 1 << 14
)

func inWord(b byte) bool { return b >= utf8.RuneSelf || b|0x20 >= 'a' && b|0x20 <= 'z' }

func (s *wordStats) consume(p []byte, last bool) (int, error) {
	for stop := len(p) - maxWordBytes; !last && len(p) > stop && inWord(p[len(p)-1]); {
		p = p[:len(p)-1]
	}
	if i := bytes.IndexByte(p, 0); i >= 0 {
		return 0, s.position.nulErrorAfter(p[:i])
	}
	for end := asciiPrefix(p); end < len(p); end += asciiPrefix(p[end:]) {
		start := end
		for start > 0 && end-start < maxWordBytes/2 && p[start-1] < utf8.RuneSelf && inWord(p[start-1]) {
			start--
		}
		for end < len(p) && end-start < maxWordBytes && inWord(p[end]) {
			end++
		}
		if err := s.countWord(p[:start], p[start:end]); err != nil {
			return 0, err
		}
	}
	s.position.advance(p)
	return len(p), nil
}

func (s *wordStats) countWord(before, word []byte) *DecodeError {
	class, ok := s.classes[string(word)]
	if !ok {
		class = classifyWord(word)
		if len(s.classes) < maxCachedWords {
			s.classes[string(word)] = class
		}
	}
	newError := func() *DecodeError {
		return s.position.errorAfter(before, "is not UTF-8, and in %s it would read %q", Western, string(westernRunes(word)))
	}
	s.words++
	switch class {
	case utf8Word:
		f := s.position.errorAfter(before, "is in UTF-8")
		f.UTF8 = true
		return f
	case implausible:
		return newError()
	case suspicious:
		s.suspicious++
		if s.firstSuspicious == nil {
			s.firstSuspicious = newError()
		}
	case icelandicOrTurkish:
		s.ambiguous++
		if s.firstAmbiguous == nil {
			s.firstAmbiguous = newError()
		}
	case icelandic:
		s.sawIcelandic = true
	}
	return nil
}

func westernRunes(word []byte) []rune {
	runes := make([]rune, len(word))
	for i, b := range word {
		runes[i] = charmap.Windows1252.DecodeByte(b)
	}
	return runes
}

func classifyWord(raw []byte) wordClass {
	if containsUTF8(raw) {
		return utf8Word
	}
	word := westernRunes(raw)
	if slices.ContainsFunc(word, func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) }) {
		return implausible
	}
	class := plausible
	if len(word) >= 4 && !slices.ContainsFunc(word, func(r rune) bool { return isLetter(r) || oneOf("\u00a0…•–—", r) }) {
		class = suspicious
	}
	for start, i := 0, 0; i <= len(word); i++ {
		if i < len(word) && isLetter(word[i]) {
			continue
		}
		class = max(class, classifyLetters(word[start:i]))
		start = i + 1
		if i < len(word) && !symbolFits(word[:i], word[i], word[i+1:]) {
			class = max(class, suspicious)
		}
	}
	return class
}

// containsUTF8 ignores the sequences that Western text makes by chance, which are an
// accent before a closing quote or a hard space, as in „Fuß“ and « café ».
func containsUTF8(word []byte) bool {
	for i, inARow := 0, 0; i < len(word); {
		r, size := utf8.DecodeRune(word[i:])
		i += size
		if size == 1 {
			inARow = 0
			continue
		}
		inARow++
		if inARow > 1 || r < 0x180 || r >= 0x218 && r <= 0x21B || r >= 0x300 && r <= 0x30F || r >= 0x1E00 && r < 0x2C00 || r >= 0xFE00 {
			return true
		}
	}
	return false
}
