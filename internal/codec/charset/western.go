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

// CheckWestern reads all of r, and returns a *Fault unless it makes sense as
// windows-1252. Nearly any bytes are valid there, so it judges each word that has a byte
// past ASCII by how the languages of that code page spell. It errs towards refusing.
func CheckWestern(r io.Reader) error {
	s := survey{verdicts: map[string]judgement{}}
	if err := pieces(r, s.take); err != nil {
		return err
	}
	if !s.icelandic {
		s.odd += s.thorny
		if s.firstOdd == nil {
			s.firstOdd = s.firstThorny
		}
	}
	// A long list has its typing errors and foreign names.
	const wordsPerOdd = 50
	if s.odd*wordsPerOdd > s.words {
		return s.firstOdd
	}
	return nil
}

type judgement uint8

const (
	likely judgement = iota
	// thorny words have ð, þ or ý, which are also what becomes of Turkish ğ, ş and ı.
	thorny
	// icelandic words are thorny, and have an accent that Turkish lacks.
	icelandic
	// odd words tell against the code page when there are enough of them.
	odd
	// One alien or misencoded word is enough.
	alien
	misencoded
)

type survey struct {
	seen                  lines
	words, odd, thorny    int64
	icelandic             bool
	firstOdd, firstThorny *DecodeError
	// verdicts remembers the first words, as lists repeat theirs.
	verdicts map[string]judgement
}

const (
	longestWord = 64
	keptWords   = 1 << 14
)

func inWord(b byte) bool { return b >= utf8.RuneSelf || b|0x20 >= 'a' && b|0x20 <= 'z' }

func (s *survey) take(p []byte, last bool) (int, error) {
	for stop := len(p) - longestWord; !last && len(p) > stop && inWord(p[len(p)-1]); {
		p = p[:len(p)-1]
	}
	if i := bytes.IndexByte(p, 0); i >= 0 {
		return 0, s.seen.nul(p[:i])
	}
	for end := asciiPrefix(p); end < len(p); end += asciiPrefix(p[end:]) {
		start := end
		for start > 0 && end-start < longestWord/2 && p[start-1] < utf8.RuneSelf && inWord(p[start-1]) {
			start--
		}
		for end < len(p) && end-start < longestWord && inWord(p[end]) {
			end++
		}
		if fault := s.count(p[:start], p[start:end]); fault != nil {
			return 0, fault
		}
	}
	s.seen.pass(p)
	return len(p), nil
}

func (s *survey) count(before, word []byte) *DecodeError {
	verdict, ok := s.verdicts[string(word)]
	if !ok {
		verdict = judge(word)
		if len(s.verdicts) < keptWords {
			s.verdicts[string(word)] = verdict
		}
	}
	fault := func() *DecodeError {
		return s.seen.fault(before, "is not UTF-8, and in %s it would read %q", Western, string(westernRunes(word)))
	}
	s.words++
	switch verdict {
	case misencoded:
		f := s.seen.fault(before, "is in UTF-8")
		f.UTF8 = true
		return f
	case alien:
		return fault()
	case odd:
		s.odd++
		if s.firstOdd == nil {
			s.firstOdd = fault()
		}
	case thorny:
		s.thorny++
		if s.firstThorny == nil {
			s.firstThorny = fault()
		}
	case icelandic:
		s.icelandic = true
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

func judge(raw []byte) judgement {
	if holdsUTF8(raw) {
		return misencoded
	}
	word := westernRunes(raw)
	if slices.ContainsFunc(word, func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) }) {
		return alien
	}
	verdict := likely
	if len(word) >= 4 && !slices.ContainsFunc(word, func(r rune) bool { return isLetter(r) || among("\u00a0…•–—", r) }) {
		verdict = odd
	}
	for start, i := 0, 0; i <= len(word); i++ {
		if i < len(word) && isLetter(word[i]) {
			continue
		}
		verdict = max(verdict, judgeLetters(word[start:i]))
		start = i + 1
		if i < len(word) && !signFits(word[:i], word[i], word[i+1:]) {
			verdict = max(verdict, odd)
		}
	}
	return verdict
}

// holdsUTF8 passes over the sequences that Western text makes by chance, which are an
// accent before a closing quote or a hard space, as in „Fuß“ and « café ».
func holdsUTF8(word []byte) bool {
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
