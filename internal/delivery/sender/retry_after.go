package sender

import (
	"errors"
	"net/http"
	"strconv"
	"time"
)

// maxRetryAfter keeps a receiver from postponing a delivery indefinitely.
const maxRetryAfter = time.Hour

// retryAfterError is the cause of a failure whose reply asked for a delay.
type retryAfterError struct {
	delay time.Duration
}

func (e retryAfterError) Error() string {
	return "the receiver asked for a delay of " + e.delay.String()
}

// RetryAfter returns the delay, of at most an hour, that the receiver asked for when a
// Send failed with err. It returns 0 if the receiver asked for none.
func RetryAfter(err error) time.Duration {
	cause, _ := errors.AsType[retryAfterError](err)
	return cause.delay
}

// parseRetryAfter reads a reply's Retry-After header, which holds seconds or a date. It
// returns 0 for a header that is missing, malformed or in the past.
func parseRetryAfter(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	seconds, err := strconv.ParseUint(value, 10, 64)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(min(seconds, uint64(maxRetryAfter/time.Second))) * time.Second
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	// The date is relative to the receiver's clock, which may differ from this machine's.
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(max(until.Sub(now), 0), maxRetryAfter)
}
