// Package epoch converts between Unix time and the Postgres epoch, 2000-01-01. Values count from
// that epoch, because the latest Postgres timestamps overflow 64 bits of microseconds since 1970.
package epoch

// Days, Seconds and Micros are the time from 1970-01-01 to the Postgres epoch.
const (
	Days    = 10_957
	Seconds = Days * 86_400
	Micros  = Seconds * 1_000_000
)

// Unix converts microseconds since the Postgres epoch to Unix seconds and the remaining microseconds.
func Unix(micros int64) (seconds, rest int64) {
	seconds, rest = FloorDiv(micros, 1_000_000)
	return seconds + Seconds, rest
}

// FloorDiv divides by a positive b and rounds down, so that the remainder is never negative, even
// for times before the epoch.
func FloorDiv(a, b int64) (quotient, remainder int64) {
	quotient, remainder = a/b, a%b
	if remainder < 0 {
		return quotient - 1, remainder + b
	}
	return quotient, remainder
}
