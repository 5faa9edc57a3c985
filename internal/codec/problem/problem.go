// Package problem converts errors to the coded form that callers see, and reads that form
// back from a response of the HTTP API.
package problem

import (
	"encoding/json"
	"io"
	"net/http"

	"github.com/outflow/outflow/exporter/spec"
)

// Read returns the error of a response that failed. A body that is not the API's, such as
// that of a proxy or a bucket, gives a transient error.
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
