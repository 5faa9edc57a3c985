// Package epoch counts time as Postgres does, from 2000-01-01. Its latest timestamps do
// not fit 64 bits of microseconds counted from 1970.
package epoch

// The epoch, counted from 1970.
const (
	Days    = 10_957
	Seconds = Days * 86_400
	Micros  = Seconds * 1_000_000
)

// Unix returns the seconds since 1970, and the microseconds past them, of so many
// microseconds since the epoch.
func Unix(micros int64) (seconds, rest int64) {
	seconds, rest = FloorDiv(micros, 1_000_000)
	return seconds + Seconds, rest
}

// FloorDiv divides so that the remainder is never negative, as it is for times before the epoch.
func FloorDiv(a, b int64) (quotient, remainder int64) {
	quotient, remainder = a/b, a%b
	if remainder < 0 {
		return quotient - 1, remainder + b
	}
	return quotient, remainder
}
