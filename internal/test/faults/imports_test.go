package faults

import (
	"encoding/json"
	"fmt"
	"net/http"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/exporter/spec"
	"github.com/outflow/outflow/internal/job/store"
	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/tasks/record"
)

// prepareImports returns a stack with the target lines. Its table has no key, so a file
// that is applied twice shows. While the gate is closed, an import stops after its first row.
func prepareImports(t *testing.T, worker string) *stack {
	s := prepare(t, worker, harness.Setup{SourceSettings: "writable: true", Config: "imports: {lines: {table: lines, mode: insert}}"})
	s.DB.Exec(t, `CREATE TABLE lines (n int);
CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  IF NEW.n = 2 THEN PERFORM pg_advisory_xact_lock_shared(1); END IF; RETURN NEW; END $$;
CREATE TRIGGER hold BEFORE INSERT ON lines FOR EACH ROW EXECUTE FUNCTION hold()`)
	return s
}

func (s *stack) upload() string {
	s.T.Helper()
	return s.SubmitImport("target=lines&on_error=skip", "n\n1\n2\nx\n")
}

func (s *stack) lines() [][]string { return s.DB.Select(s.T, "SELECT n FROM lines ORDER BY n") }

func (s *stack) waitUntilAtGate() {
	s.T.Helper()
	harness.Eventually(s.T, "the import waits at the gate", func() bool {
		return len(s.DB.Select(s.T, "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'")) > 0
	})
}

// requireAppliedOnce requires that an import ends as if nothing had happened, with only its results on the disk.
func (s *stack) requireAppliedOnce(id string) *store.Record {
	s.T.Helper()
	rec := s.waitUntilEnded(id)
	require.NoError(s.T, rec.Err())
	assert.Equal(s.T, record.Counts{Inserted: 2, Rejected: 1}, rec.Counts)
	assert.Equal(s.T, [][]string{{"1"}, {"2"}}, s.lines())
	folder := rec.ImportState.Report
	s.waitForDiskContents(folder+"changes.csv", folder+"rejected.csv", folder+"report.csv", folder+"report.json")
	assert.Contains(s.T, string(s.Expect(http.StatusOK, "GET", "/v1/imports/"+id+"/report", "")), ",4,n,x,rejected,")
	return rec
}

func TestAnImportIsAppliedOnceWhateverBecomesOfItsWorkerMidway(t *testing.T) {
	t.Parallel()
	for name, signal := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "frozen": syscall.SIGSTOP, "stopped": syscall.SIGTERM} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := prepareImports(t, shortLease+", shutdown_grace: 1ms")
			first, open := s.StartWorkerProcess(), s.closeGate()
			id := s.upload()
			s.waitUntilAtGate()
			attempts := s.stored(id).Attempts
			if signal == syscall.SIGKILL {
				first.Kill()
			} else {
				first.Signal(signal)
			}
			s.StartWorkerProcess()
			s.waitForRecord(id, "it starts again", func(r *store.Record) bool { return r.Attempts > attempts })
			assert.Empty(t, s.lines())
			open()
			s.requireAppliedOnce(id)
			if signal == syscall.SIGSTOP {
				first.Signal(syscall.SIGCONT)
				harness.Eventually(s.T, "the frozen worker gives up", func() bool { return first.Logged("attempt given up") })
				s.requireAppliedOnce(id)
			}
		})
	}
}

func TestAnImportIsAppliedOnceWhateverBecomesOfItsCommit(t *testing.T) {
	t.Parallel()
	for _, arrives := range []bool{true, false} {
		for _, killed := range []bool{true, false} {
			t.Run(fmt.Sprintf("arrives=%t,killed=%t", arrives, killed), func(t *testing.T) {
				t.Parallel()
				// One crash would use up max_crashes.
				s := prepareImports(t, longLease+", max_crashes: 1")
				first, trapped := s.StartWorkerProcess(), s.postgres.trapCommit(arrives)
				id := s.upload()
				<-trapped
				if arrives {
					harness.Eventually(s.T, "it commits", func() bool { return len(s.lines()) == 2 })
				}
				s.Expect(http.StatusConflict, "POST", "/v1/imports/"+id+"/cancel", "")
				s.Expect(http.StatusConflict, "DELETE", "/v1/imports/"+id, "")
				if killed {
					first.Kill()
					s.endLease(id)
					s.StartWorkerProcess()
				} else {
					s.postgres.cut()
					s.postgres.restore()
				}
				s.requireAppliedOnce(id)
			})
		}
	}
}

func (s *stack) endLease(id string) {
	_, err := s.store.Update(s.T.Context(), id, func(r *store.Record, now time.Time) error {
		r.CheckAt = now
		return nil
	})
	require.NoError(s.T, err)
}

func TestAnImportWhoseCommitStatusIsUnknownSaysSo(t *testing.T) {
	t.Parallel()
	s := prepareImports(t, longLease+", max_attempts: 1")
	s.StartWorkerProcess()
	trapped := s.postgres.trapCommit(false)
	id := s.upload()
	<-trapped
	transaction := s.stored(id).ImportState.Commit.Transaction
	s.postgres.cut()
	rec := s.waitUntilEnded(id)
	assert.Equal(t, spec.CodeInDoubt, rec.Error.Code)
	assert.Contains(t, rec.Error.Hint, "pg_xact_status('"+transaction+"')")
	assert.Contains(t, string(s.Expect(http.StatusConflict, "POST", "/v1/imports/"+id+"/retry", "")), "may have been applied")
}

func TestAFailedImportKeepsItsFileAndItsReportUntilItExpires(t *testing.T) {
	t.Parallel()
	s := prepareImports(t, longLease)
	s.StartWorkerProcess()
	var job record.PendingExport
	require.NoError(t, json.Unmarshal(s.Expect(http.StatusAccepted, "POST", "/v1/imports?target=lines", "n\nx\n"), &job))
	harness.Eventually(s.T, "the reconciler has seen it", func() bool { r := s.stored(job.ID); return r.CleanupStarted && !r.NeedsCleanup })
	assert.Len(t, s.listDisk(), 5, "the upload, the report and its preview, the changes and the rejected rows")
	s.Expect(http.StatusOK, "GET", "/v1/imports/"+job.ID+"/report", "")

	_, err := s.store.Update(t.Context(), job.ID, func(r *store.Record, now time.Time) error {
		r.ExpiresAt, r.CheckAt = &now, now
		return nil
	})
	require.NoError(t, err)
	s.waitForDiskContents()
	s.Expect(http.StatusGone, "GET", "/v1/imports/"+job.ID+"/report", "")
	s.Expect(http.StatusGone, "POST", "/v1/imports/"+job.ID+"/retry", "")
	assert.Equal(t, record.Failed, s.stored(job.ID).Status)
}
