package coerce

import "strings"

// dateWord is what a word in a date can mean. "mar" is March, and also Tuesday in three languages.
type dateWord struct {
	// month counts from 1. It is 0 if the word names no month, and -1 if it could name several.
	month int
	// weekdays has a bit for each time.Weekday.
	weekdays uint8
}

// dateWords has the months and weekdays of English, German, French, Spanish, Italian, Portuguese, Dutch,
// the Scandinavian languages and Russian, cut to any length from three letters. Polish months are there in
// full only, since cut short they are other months in Croatian.
var dateWords = func() map[string]dateWord {
	months := [...]string{
		"january januar jänner janvier enero gennaio janeiro januari январь января",
		"february februar février fevrier febrero febbraio fevereiro februari февраль февраля",
		"march märz maerz mrz mär mars marzo março marco maart mrt marts март марта",
		"april avril abril aprile апрель апреля",
		"may mai mayo maggio maio mei maj май мая",
		"june juni juin junio giugno junho июнь июня",
		"july juli juillet julio luglio julho июль июля",
		"august août aout agosto augustus augusti август августа",
		"september septembre septiembre setiembre settembre setembro сентябрь сентября",
		"october oktober octobre octubre ottobre outubro октябрь октября",
		"november novembre noviembre novembro ноябрь ноября",
		"december dezember décembre decembre diciembre dicembre dezembro desember декабрь декабря", //nolint:misspell // French, typed without its accent.
	}
	weekdays := [...]string{
		"sunday sonntag so dimanche domingo domenica zondag zo söndag søndag",
		"monday montag mo lundi lunes lunedì lunedi segunda maandag ma måndag mandag",
		"tuesday dienstag di mardi martes martedì martedi terça dinsdag tisdag tirsdag",
		"wednesday mittwoch mi mercredi miércoles miercoles mercoledì mercoledi quarta woensdag wo onsdag",
		"thursday donnerstag do jeudi jueves giovedì giovedi quinta donderdag torsdag",
		"friday freitag fr vendredi viernes venerdì venerdi sexta vrijdag vr fredag",
		"saturday samstag sonnabend sa samedi sábado sabado sabato zaterdag za lördag lørdag",
	}
	all := map[string]dateWord{}
	for i, names := range months {
		for _, name := range abbreviations(names) {
			if w := all[name]; w.month == 0 {
				all[name] = dateWord{month: i + 1}
			} else if w.month != i+1 {
				all[name] = dateWord{month: -1}
			}
		}
	}
	for i, name := range strings.Fields("stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia") {
		all[name] = dateWord{month: i + 1}
	}
	for i, names := range weekdays {
		for _, name := range abbreviations(names) {
			all[name] = dateWord{all[name].month, all[name].weekdays | 1<<i}
		}
	}
	return all
}()

// abbreviations returns the names, and their beginnings of three letters or more.
func abbreviations(names string) (all []string) {
	for name := range strings.FieldsSeq(names) {
		letters := []rune(name)
		for size := min(3, len(letters)); size <= len(letters); size++ {
			all = append(all, string(letters[:size]))
		}
	}
	return all
}

// isFiller reports whether a word only links the parts of a date, or ends an ordinal.
func isFiller(s []byte) bool {
	switch string(s) {
	case "st", "nd", "rd", "th", "er", "º", "°", "of", "the", "at", "de", "del", "den", "le", "um", "à", "às", "om", "kl",
		"alle", "las", "feira", "г", "r", "ad", "ce", "(", ")":
		return true
	}
	return false
}
