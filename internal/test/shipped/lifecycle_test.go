package shipped

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	s3 "github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	gcs "google.golang.org/api/storage/v1"

	"github.com/outflow/outflow/storage"
)

const day = 24 * time.Hour

// lifecycle reads a file into a cloud SDK's own type, and rejects keys that the type lacks.
func lifecycle[T any](t *testing.T, name string) (rules T) {
	t.Helper()
	decoder := json.NewDecoder(strings.NewReader(readRepoFile(t, "deploy/buckets/"+name)))
	decoder.DisallowUnknownFields()
	require.NoError(t, decoder.Decode(&rules))
	return rules
}

// lifetimes returns how long an export may run, and how long after its start the worker
// itself may leave its files, under the shipped config that has a bucket.
func lifetimes(t *testing.T) (running, kept time.Duration) {
	cfg := pod(t).withEnv([]string{"OUTFLOW_TOKEN=a-token-for-this-test", "OUTFLOW_LINK_SECRET=a-secret-for-this-test"}).settings(t)
	return time.Duration(cfg.Worker.Timeout), time.Duration(cfg.Worker.Timeout + 2*cfg.Retention)
}

func TestS3RulesRemoveOnlyWhatTheWorkerHasGivenUp(t *testing.T) {
	t.Parallel()
	running, kept := lifetimes(t)
	rules := lifecycle[s3.BucketLifecycleConfiguration](t, "s3-lifecycle.json").Rules
	require.Len(t, rules, 2)
	files, uploads := rules[0], rules[1]

	assert.Equal(t, storage.OwnPrefix, *files.Filter.Prefix)
	assert.GreaterOrEqual(t, time.Duration(*files.Expiration.Days)*day, kept)
	assert.Greater(t, time.Duration(*uploads.AbortIncompleteMultipartUpload.DaysAfterInitiation)*day, running)
	assert.Nil(t, uploads.Expiration, "it covers users' own files")
	assert.Nil(t, uploads.NoncurrentVersionExpiration, "it covers users' own files")
	for _, rule := range rules {
		assert.Equal(t, s3.ExpirationStatusEnabled, rule.Status)
	}
}

func TestGCSRulesRemoveOnlyWhatTheWorkerHasGivenUp(t *testing.T) {
	t.Parallel()
	_, kept := lifetimes(t)
	rules := lifecycle[gcs.BucketLifecycle](t, "gcs-lifecycle.json").Rule
	require.NotEmpty(t, rules)
	for _, rule := range rules {
		assert.Equal(t, "Delete", rule.Action.Type)
		assert.Equal(t, []string{storage.OwnPrefix}, rule.Condition.MatchesPrefix)
		if rule.Condition.DaysSinceNoncurrentTime == 0 {
			assert.GreaterOrEqual(t, time.Duration(*rule.Condition.Age)*day, kept)
		}
	}
}
