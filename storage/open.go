package storage

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// maxPrefixBytes and maxKeyBytes together fit the 1,024 bytes that buckets allow a name.
const maxPrefixBytes = 200

// Open returns the disk at location: a path, which is created if missing, or a
// file://, s3:// or gs:// URL. It does not contact a bucket; [Disk.Check] does.
// Errors never quote the URL. The disk outlives ctx, and the caller closes it.
func Open(ctx context.Context, location string) (*Disk, error) {
	disk, err := open(ctx, location)
	if err != nil {
		return nil, classify("open disk", err)
	}
	return disk, nil
}

func open(ctx context.Context, location string) (*Disk, error) {
	if location == "" {
		return nil, permanentErrorf("the location is empty; give a path, or a file://, s3:// or gs:// URL")
	}
	if !strings.Contains(location, "://") {
		return openLocal(location)
	}
	// The parser's errors quote their input, which may hold a secret.
	u, err := url.Parse(location)
	if err != nil {
		return nil, permanentErrorf("the URL is malformed; it should look like s3://bucket/folder?region=eu-west-1")
	}
	if u.User != nil {
		return nil, errCredentialsInURL
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, permanentErrorf("the URL's parameters are malformed")
	}
	switch u.Scheme {
	case "file":
		dir, err := fileURLPath(u)
		if err != nil {
			return nil, err
		}
		return openLocal(dir)
	case "s3", "gs":
		location, err := parseBucketURL(u, query)
		if err != nil {
			return nil, err
		}
		if u.Scheme == "s3" {
			return openS3(ctx, location)
		}
		return openGCS(ctx, location)
	default:
		return nil, permanentErrorf("unknown scheme %q; use a path, or a file://, s3:// or gs:// URL", u.Scheme)
	}
}

var errCredentialsInURL = permanentErrorf("a disk's URL takes no credentials; give them in the environment")

func fileURLPath(u *url.URL) (string, error) {
	switch {
	case u.RawQuery != "" || u.Fragment != "":
		return "", permanentErrorf("a file:// URL takes only a path")
	case u.Host == ".":
		return "." + u.Path, nil
	case u.Host != "" && u.Host != "localhost", u.Path == "":
		return "", permanentErrorf("write a file URL as file:///absolute/path or file://./relative/path")
	}
	return u.Path, nil
}

// bucketURL is what s3:// and gs:// URLs have in common.
type bucketURL struct {
	name     string
	prefix   string // empty, or ends in a slash
	endpoint string // empty for the provider's default
	query    url.Values
}

func parseBucketURL(u *url.URL, query url.Values) (bucketURL, error) {
	location := bucketURL{name: u.Host, endpoint: query.Get("endpoint"), query: query}
	if location.name == "" || strings.Contains(location.name, ":") {
		return location, permanentErrorf("the URL needs a bucket's name, as in %s://bucket; another server goes in ?endpoint=", u.Scheme)
	}
	for _, folder := range []string{u.Path, query.Get("prefix")} {
		folder = strings.Trim(folder, "/")
		if folder != "" {
			location.prefix += folder + "/"
		}
	}
	query.Del("prefix")
	if location.prefix != "" {
		if err := checkName(strings.TrimSuffix(location.prefix, "/")+"/x", maxPrefixBytes); err != nil {
			return location, fmt.Errorf("the URL's folder %w", err)
		}
	}
	if location.endpoint == "" {
		return location, nil
	}
	endpoint, err := url.Parse(location.endpoint)
	if err != nil || endpoint.Host == "" || (endpoint.Scheme != "http" && endpoint.Scheme != "https") {
		return location, permanentErrorf("endpoint must be an http:// or https:// URL")
	}
	if endpoint.User != nil {
		return location, errCredentialsInURL
	}
	return location, nil
}

// withoutURL drops the outer layer of a driver's error, which repeats the URL.
func withoutURL(err error) error {
	if inner := errors.Unwrap(err); inner != nil && strings.HasPrefix(err.Error(), "open bucket ") {
		return inner
	}
	return err
}
