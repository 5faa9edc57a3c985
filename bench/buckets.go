package main

import (
	"net/http/httptest"
	"os"

	"github.com/fsouza/fake-gcs-server/fakestorage"
	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
)

const bucketName = "bench"

// bucket is a fake S3 or GCS server on loopback. It keeps its objects in this process's memory, so
// each serves one export.
type bucket struct {
	server *httptest.Server
	// env makes it a worker's disk, and keeps the SDK from any real account or
	// metadata server.
	env []string
}

func startS3() (*bucket, error) {
	backend := s3mem.New()
	if err := backend.CreateBucket(bucketName); err != nil {
		return nil, err
	}
	server := httptest.NewServer(gofakes3.New(backend).Server())
	return &bucket{server, []string{
		"BENCH_DISK=s3://" + bucketName + "?region=us-east-1&endpoint=" + server.URL,
		"AWS_EC2_METADATA_DISABLED=true",
		"AWS_ACCESS_KEY_ID=bench-key", "AWS_SECRET_ACCESS_KEY=bench-secret", "AWS_SESSION_TOKEN=",
		"AWS_PROFILE=", "AWS_DEFAULT_PROFILE=",
		"AWS_CONFIG_FILE=" + os.DevNull, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull,
	}}, nil
}

func startGCS() (*bucket, error) {
	server := httptest.NewUnstartedServer(nil)
	host := server.Listener.Addr().String()
	fake, err := fakestorage.NewServerWithOptions(fakestorage.Options{
		NoListener: true, Scheme: "http", PublicHost: host, ExternalURL: "http://" + host,
	})
	if err != nil {
		server.Close()
		return nil, err
	}
	fake.CreateBucketWithOpts(fakestorage.CreateBucketOpts{Name: bucketName})
	server.Config.Handler = fake.HTTPHandler()
	server.Start()
	return &bucket{server, []string{
		"BENCH_DISK=gs://" + bucketName + "?anonymous=true&endpoint=" + server.URL,
		"STORAGE_EMULATOR_HOST=" + host,
	}}, nil
}
