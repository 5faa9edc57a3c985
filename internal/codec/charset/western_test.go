package charset_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/codec/charset"
)

func encoded(t *testing.T, name, text string) string {
	t.Helper()
	c, ok := charset.Find(name)
	require.True(t, ok, name)
	var out bytes.Buffer
	_, err := c.NewWriter(&out).Write([]byte(text))
	require.NoError(t, err, text)
	return out.String()
}

func TestWesternTextPassesWordByWord(t *testing.T) {
	t.Parallel()
	for _, text := range []string{
		"Zoë", "Müller", "GRÖßE", "äöüß", "François", "Hélène", "Benoît", "cœur", "créée", "où", "à", "Muñoz", "¿Qué?", "Sáenz", "Conceição",
		"Camões", "São", "Niccolò", "città", "Søren", "Århus", "Hämäläinen", "Þórður", "František", "O’Neil", "l’été", "Anne’s", "„Fuß“",
		"«\u00a0café\u00a0»", "5\u00a0€", "£5", "20°C", "Nº", "1ª", "m²", "µg", "½", "Acme™", "so—then", "Mon–Fri", "wait…", "Jo\u00a0Doe",
	} {
		assert.NoError(t, charset.CheckWestern(strings.NewReader(encoded(t, charset.Western, text))), text)
	}
}

func TestOtherCodePagesDoNotPassForWestern(t *testing.T) {
	t.Parallel()
	western := []string{"Zoë", "José", "Müller", "Köln", "García", "Muñoz", "López", "Straße", "François", "Hélène"}
	for name, words := range map[string][]string{
		"utf-8": western, "macintosh": western, "ibm850": western, "ibm437": western,
		"windows-1250": {"Michał", "Łukasz", "Gdańsk", "Dębski", "Dvořák", "Černý", "Němec", "Petrović", "Győr", "Szűcs", "Bucureşti"},
		"windows-1251": {"Иван", "Ян", "Москва"}, "koi8-r": {"Иван"}, "ibm866": {"Иван"},
		"windows-1253": {"Νίκος"}, "windows-1254": {"Yılmaz", "Erdoğan", "Şahin"}, "windows-1255": {"שלום"}, "windows-1256": {"محمد"},
		"windows-1257": {"Rīga", "Klaipėda"}, "shift_jis": {"山田", "さくら"}, "gbk": {"王伟", "北京"}, "big5": {"台北"}, "euc-kr": {"서울"},
	} {
		for _, word := range words {
			var fault *charset.DecodeError
			if assert.ErrorAs(t, charset.CheckWestern(strings.NewReader("a\r\nb\r"+encoded(t, name, word))), &fault, "%s in %s", word, name) {
				assert.EqualValues(t, 3, fault.Line)
			}
		}
	}
}

func TestALongWesternListMayHaveAnOddWordButNoForeignOne(t *testing.T) {
	t.Parallel()
	list := strings.Repeat("Zo\xeb\n", 5000)
	require.NoError(t, charset.CheckWestern(strings.NewReader(list+"Jos\xc9")))
	for _, name := range []string{"windows-1251", "utf-8"} {
		require.ErrorContains(t, charset.CheckWestern(strings.NewReader(list+encoded(t, name, "Иван"))), "line 5001")
	}
}
