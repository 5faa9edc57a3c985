package charset

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The rules here tell Western words from what windows-1252 makes of other code pages.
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

func among(set string, r rune) bool { return strings.ContainsRune(set, r) }

func isLetter(r rune) bool { return unicode.IsLetter(r) && !among("ªºµƒˆ", r) }

// at returns 0 outside the word.
func at(word []rune, i int) rune {
	if i < 0 || i >= len(word) {
		return 0
	}
	return word[i]
}

func judgeLetters(word []rune) judgement {
	var accents []rune
	verdict := likely
	run := 0
	longest := 0
	for i, r := range word {
		if r < utf8.RuneSelf {
			run = 0
			continue
		}
		run++
		longest, accents = max(longest, run), append(accents, unicode.ToLower(r))
		if !letterFits(word, i) {
			verdict = odd
		}
	}
	oneLanguage := slices.ContainsFunc(alphabets(), func(alphabet string) bool {
		return !slices.ContainsFunc(accents, func(r rune) bool { return !among(alphabet, r) })
	})
	switch text := string(accents); {
	case !oneLanguage && longest >= 4: // Èâàí
		return alien
	case len(accents) == len(word) && len(word) > 1 && strings.Trim(text, "äöüßåæø") != "": // ßí
		return odd
	case !oneLanguage, verdict == odd: // Dvoøák
		return odd
	case strings.ContainsAny(text, "ðþ") && strings.ContainsAny(text, "áéíóúæ"):
		return icelandic
	case strings.ContainsAny(text, "ðþ"), strings.Contains(text, "ý") && !strings.ContainsAny(text, "áéíóúšž"):
		return thorny
	}
	return likely
}

func letterFits(word []rune, i int) bool {
	if before := at(word, i-1); unicode.IsUpper(word[i]) && before != 0 && (unicode.IsLower(before) || unicode.IsLower(at(word, i+1)) && at(word, i+1) != 'ß') {
		return false // JosŽ, RŽmy
	}
	before := unicode.ToLower(at(word, i-1))
	after := unicode.ToLower(at(word, i+1))
	next := unicode.ToLower(at(word, i+2))
	switch unicode.ToLower(word[i]) {
	case 'ì': // Nìmec
		return after == 0
	case 'ù': // Dvùr, znakù
		return after == 0 && among("iorst", before)
	case 'è': // Èech, Kovaè, Koèka
		if after == 0 {
			return !among("aei", before)
		}
		return !among(vowels, after) && after != 'k' && before != 'a' && (before != 0 && after != 'n' || among("ec", next))
	case 'ë': // Klaipëda, but Brontë
		return among(vowels, before) || before == 't' && after == 0
	case 'ï': // Priekuïi
		return among(vowels, before)
	case 'ò': // Plzeò, Grobiòa
		return !among(vowels, after) && before != 'e'
	case 'â': // Liepâja
		return after != 0 && !among("jkv", after) && (after != 's' || next == 's')
	case 'î': // Rîga
		return before == 0 || among("clmnt", after)
	case 'ê': // Dêbski
		return after == 0 || among("cilmnpqstvx", after) && (after != 'c' || next == 'h')
	case 'ã': // Bãlan, Dacã
		return after == 0 && (among("çhmnr", before) || i < 3) || among("eimosz", after)
	case 'õ': // Gyõr
		return after == 'e' && (next == 0 || next == 's' || next == 'm')
	case 'û': // Szûcs
		return after == 0 && i < 3 || among("clmnrst", after) && (after != 'c' || next == 'h')
	case 'ñ': // Gdañsk
		return among(vowels, after)
	case 'æ': // Petroviæ
		return !among("aeiou", before) && !among("aeiu", after)
	case 'ø': // Jiøina, Pøerov
		return !among("aeiou", before) && (!among("pt", before) || !among("ei", after))
	case 'ç': // Bçrzi
		return after == 0 || among(vowels, before) || among(vowels, after)
	case 'á': // Straáe
		return before != 'a'
	case 'œ': // Jesœs, Œlask
		return after == 'u' || after == 'i' || after == 'd'
	case 'š', 'ž': // Kšln
		return among(vowels, before) || among(vowels, after) || before == 0 && after != 0
	case 'ÿ': // MŸller
		return word[i] == 'ÿ' && among("aou", before)
	}
	return true
}

// signFits judges a character that is no letter by what stands around it.
func signFits(left []rune, sign rune, right []rune) bool {
	before := at(left, len(left)-1)
	after := at(right, 0)
	follows := isLetter(before)
	precedes := isLetter(after)
	switch sign {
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
		return !precedes && len(left) <= 2 || sign == '²' && !precedes
	case 'º', 'ª', '°': // Bucureºti, but Nº and 20°C
		return !unicode.IsLower(after) && (len(left) <= 3 || sign == '°')
	case 'µ':
		return !follows && len(right) <= 3
	case '€', '£', '¥', '¢', '×': // £ukasz, but T€
		return !unicode.IsLower(after) && (!unicode.IsLower(before) || sign == '€') && (before < utf8.RuneSelf || !follows) && (after < utf8.RuneSelf || !precedes)
	case '±', '¼', '½', '¾', '÷', '‰', '¹', '¶':
		return !follows && !precedes
	}
	return false
}

// apostropheFits takes l’eau, O’Neil and Anne’s, but not Garc’a.
func apostropheFits(left, right string) bool {
	first, _ := utf8.DecodeRuneInString(right)
	left = strings.ToLower(left)
	elided := left != "" && utf8.RuneCountInString(left) <= 2 && (among(vowels, first) || first == 'h' || left == "o")
	return elided || unicode.IsUpper(first) ||
		slices.Contains([]string{"s", "t", "d", "m", "ll", "re", "ve", "hui"}, right) || len(left) < 2 && len(right) < 2 ||
		among(vowels, first) && (strings.HasSuffix(left, "qu") || strings.HasSuffix(left, "ll"))
}
