package charset

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The rules here distinguish Western words from text in another code page that is
// misread as windows-1252.
// The examples are such misreadings.

const vowels = "aeiouyàáâãäåæèéêëìíîïòóôõöøùúûüýÿœ"

// alphabets are the accented letters of French, German, Spanish, Portuguese, Italian and
// Catalan, Dutch, Danish and Norwegian, Swedish and Finnish, Icelandic, and of those
// Czech and Croatian names that the code page can spell.
func alphabets() []string {
	return []string{
		"àâæçèéêëîïôœùûüÿ", "äöüßé", "áéíóúñü", "àáâãçéêíóôõúü", "àçèéìíïòóùúü",
		"áäèéëíïóöúü", "æøåéüö", "åäöéüšž", "áðéíóúýþæö", "áéíóúýšž",
	}
}

func oneOf(set string, r rune) bool { return strings.ContainsRune(set, r) }

func isLetter(r rune) bool { return unicode.IsLetter(r) && !oneOf("ªºµƒˆ", r) }

// runeAt returns 0 outside the word.
func runeAt(word []rune, i int) rune {
	if i < 0 || i >= len(word) {
		return 0
	}
	return word[i]
}

func classifyLetters(word []rune) wordClass {
	var accents []rune
	class := plausible
	run := 0
	longest := 0
	for i, r := range word {
		if r < utf8.RuneSelf {
			run = 0
			continue
		}
		run++
		longest = max(longest, run)
		accents = append(accents, unicode.ToLower(r))
		if !letterFits(word, i) {
			class = suspicious
		}
	}
	oneLanguage := slices.ContainsFunc(alphabets(), func(alphabet string) bool {
		return !slices.ContainsFunc(accents, func(r rune) bool { return !oneOf(alphabet, r) })
	})
	switch text := string(accents); {
	case !oneLanguage && longest >= 4: // Èâàí
		return implausible
	case len(accents) == len(word) && len(word) > 1 && strings.Trim(text, "äöüßåæø") != "": // ßí
		return suspicious
	case !oneLanguage, class == suspicious: // Dvoøák
		return suspicious
	case strings.ContainsAny(text, "ðþ") && strings.ContainsAny(text, "áéíóúæ"):
		return icelandic
	case strings.ContainsAny(text, "ðþ"), strings.Contains(text, "ý") && !strings.ContainsAny(text, "áéíóúšž"):
		return icelandicOrTurkish
	}
	return plausible
}

func letterFits(word []rune, i int) bool {
	if before := runeAt(word, i-1); unicode.IsUpper(word[i]) && before != 0 && (unicode.IsLower(before) || unicode.IsLower(runeAt(word, i+1)) && runeAt(word, i+1) != 'ß') {
		return false // JosŽ, RŽmy
	}
	before := unicode.ToLower(runeAt(word, i-1))
	after := unicode.ToLower(runeAt(word, i+1))
	next := unicode.ToLower(runeAt(word, i+2))
	switch unicode.ToLower(word[i]) {
	case 'ì': // Nìmec
		return after == 0
	case 'ù': // Dvùr, znakù
		return after == 0 && oneOf("iorst", before)
	case 'è': // Èech, Kovaè, Koèka
		if after == 0 {
			return !oneOf("aei", before)
		}
		return !oneOf(vowels, after) && after != 'k' && before != 'a' && (before != 0 && after != 'n' || oneOf("ec", next))
	case 'ë': // Klaipëda, but Brontë
		return oneOf(vowels, before) || before == 't' && after == 0
	case 'ï': // Priekuïi
		return oneOf(vowels, before)
	case 'ò': // Plzeò, Grobiòa
		return !oneOf(vowels, after) && before != 'e'
	case 'â': // Liepâja
		return after != 0 && !oneOf("jkv", after) && (after != 's' || next == 's')
	case 'î': // Rîga
		return before == 0 || oneOf("clmnt", after)
	case 'ê': // Dêbski
		return after == 0 || oneOf("cilmnpqstvx", after) && (after != 'c' || next == 'h')
	case 'ã': // Bãlan, Dacã
		return after == 0 && (oneOf("çhmnr", before) || i < 3) || oneOf("eimosz", after)
	case 'õ': // Gyõr
		return after == 'e' && (next == 0 || next == 's' || next == 'm')
	case 'û': // Szûcs
		return after == 0 && i < 3 || oneOf("clmnrst", after) && (after != 'c' || next == 'h')
	case 'ñ': // Gdañsk
		return oneOf(vowels, after)
	case 'æ': // Petroviæ
		return !oneOf("aeiou", before) && !oneOf("aeiu", after)
	case 'ø': // Jiøina, Pøerov
		return !oneOf("aeiou", before) && (!oneOf("pt", before) || !oneOf("ei", after))
	case 'ç': // Bçrzi
		return after == 0 || oneOf(vowels, before) || oneOf(vowels, after)
	case 'á': // Straáe
		return before != 'a'
	case 'œ': // Jesœs, Œlask
		return after == 'u' || after == 'i' || after == 'd'
	case 'š', 'ž': // Kšln
		return oneOf(vowels, before) || oneOf(vowels, after) || before == 0 && after != 0
	case 'ÿ': // MŸller
		return word[i] == 'ÿ' && oneOf("aou", before)
	}
	return true
}

// symbolFits reports whether a non-letter character is plausible between its neighbours.
func symbolFits(left []rune, symbol rune, right []rune) bool {
	before := runeAt(left, len(left)-1)
	after := runeAt(right, 0)
	follows := isLetter(before)
	precedes := isLetter(after)
	switch symbol {
	case '’', '´':
		return !precedes || apostropheFits(string(left), string(right))
	case '–': // Mu–oz
		return !unicode.IsLower(after) || !follows
	case '—': // L—pez, Ram—n
		return !follows || unicode.IsUpper(after) || len(left) > 1 && len(right) > 1
	case '\u00a0': // Gonz lez
		return !unicode.IsLower(before) || !unicode.IsLower(after) || len(right) > 3 || len(left) < 3
	case '\u00ad', '·':
		return true
	case '‘', '„', '¿', '•', '§': // Zo‘
		return !follows
	case '¡', '†': // ¡ndice, †ber
		return !follows && !unicode.IsLower(after)
	case '”', '…', '®', '™', '©': // K”ln
		return !follows || !unicode.IsLower(after)
	case '“', '«', '»', '‹', '›':
		return !follows || !precedes
	case '²', '³': // Micha³, but m³
		return !precedes && len(left) <= 2 || symbol == '²' && !precedes
	case 'º', 'ª', '°': // Bucureºti, but Nº and 20°C
		return !unicode.IsLower(after) && (len(left) <= 3 || symbol == '°')
	case 'µ':
		return !follows && len(right) <= 3
	case '€', '£', '¥', '¢', '×': // £ukasz, but T€
		return !unicode.IsLower(after) && (!unicode.IsLower(before) || symbol == '€') && (before < utf8.RuneSelf || !follows) && (after < utf8.RuneSelf || !precedes)
	case '±', '¼', '½', '¾', '÷', '‰', '¹', '¶':
		return !follows && !precedes
	}
	return false
}

// apostropheFits accepts l’eau, O’Neil and Anne’s, but not Garc’a.
func apostropheFits(left, right string) bool {
	first, _ := utf8.DecodeRuneInString(right)
	left = strings.ToLower(left)
	elided := left != "" && utf8.RuneCountInString(left) <= 2 && (oneOf(vowels, first) || first == 'h' || left == "o")
	return elided || unicode.IsUpper(first) ||
		slices.Contains([]string{"s", "t", "d", "m", "ll", "re", "ve", "hui"}, right) || len(left) < 2 && len(right) < 2 ||
		oneOf(vowels, first) && (strings.HasSuffix(left, "qu") || strings.HasSuffix(left, "ll"))
}
