// Package problem converts errors to the coded form that callers see, and reads that form
// back from a response of the HTTP API.
package problem

import (
	"encoding/json"
	"io"
	"net/http"

	"github.com/outflow/outflow/exporter/spec"
)

// Read returns the error of a response that is no success. One that a proxy or a bucket
// gave is taken to be passing.
func Read(response *http.Response) *spec.Error {
	var body struct {
		Code         spec.Code
		Detail, Hint string
	}
	if json.NewDecoder(io.LimitReader(response.Body, 64<<10)).Decode(&body) != nil || body.Code == "" {
		return spec.Errorf(spec.CodeUnavailable, "the request was answered with %s", response.Status)
	}
	return spec.Errorf(body.Code, "%s", body.Detail).WithHint(body.Hint)
}
