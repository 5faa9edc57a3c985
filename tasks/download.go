package tasks

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/codec/problem"
)

// Download writes the file of a completed export to w, from a worker's HTTP
// address, and checks it against the record's SHA-256. After an error w may hold
// part of a file, which the caller must discard.
func (c *Client) Download(ctx context.Context, id string, w io.Writer) error {
	export, err := c.Get(ctx, id)
	if err != nil {
		return err
	}
	if export.Import != nil {
		return spec.Errorf(spec.CodeConflict, "%s is an import, which has no file to download", id).WithHint("its report is at its report_url")
	}
	if err := export.Err(); err != nil {
		return err
	}
	if export.DownloadURL == "" {
		return spec.Errorf(spec.CodeUnavailable, "no worker serves downloads").WithHint("start one with HTTP switched on")
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, export.DownloadURL, nil)
	if err != nil {
		return err
	}
	response, err := c.http.Do(request)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		// The outer error quotes the signed link.
		return spec.Errorf(spec.CodeUnavailable, "cannot reach the worker at %s", request.URL.Host).
			WithHint("check that it runs, and that http.public_url is an address that this machine reaches").WithCause(urlErr.Err)
	}
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return problem.Read(response)
	}
	sum := sha256.New()
	if _, err := io.Copy(io.MultiWriter(w, sum), downloadReader{ctx: ctx, Reader: response.Body}); err != nil {
		return err
	}
	if hex.EncodeToString(sum.Sum(nil)) != export.SHA256 {
		return spec.Errorf(spec.CodeStorageFailed, "the downloaded file does not have the SHA-256 of export %s", id).
			WithHint("it was changed on its disk or on the way; export it again")
	}
	return nil
}

// downloadReader gives an error code to failed reads of a download. Errors of the caller's
// writer, such as a full disk, are then the only ones that Download returns unchanged.
type downloadReader struct {
	io.Reader
	ctx context.Context
}

func (r downloadReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	switch {
	case err == nil || errors.Is(err, io.EOF):
		return n, err
	case r.ctx.Err() != nil:
		return n, context.Cause(r.ctx)
	}
	return n, spec.Errorf(spec.CodeUnavailable, "the download broke off").WithHint("try again").WithCause(err)
}
