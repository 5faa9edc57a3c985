package boolean

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestEachVocabularyAddsWordsToTheOneBefore(t *testing.T) {
	t.Parallel()
	const never = Spreadsheet + 1
	for _, c := range []struct {
		words []string
		value bool
		from  Vocabulary
	}{
		{[]string{"true", "TRUE", "True", "t", "T", "1"}, true, Strict},
		{[]string{"false", "FALSE", "False", "f", "F", "0"}, false, Strict},
		{[]string{"yes", "Y", "ON"}, true, Common},
		{[]string{"No", "n", "off"}, false, Common},
		{[]string{"1.0", "WAHR", "sí", "ИСТИНА"}, true, Spreadsheet},
		{[]string{"0.0", "Faux", "não", "거짓"}, false, Spreadsheet},
		{[]string{"", " true", "tru", "2", "-1", "maybe"}, false, never},
	} {
		for _, word := range c.words {
			for _, vocabulary := range []Vocabulary{Strict, Common, Spreadsheet} {
				value, ok := Parse(word, vocabulary)
				assert.Equal(t, vocabulary >= c.from, ok, "%q in vocabulary %d", word, vocabulary)
				assert.Equal(t, ok && c.value, value, "%q in vocabulary %d", word, vocabulary)
			}
		}
	}
}
