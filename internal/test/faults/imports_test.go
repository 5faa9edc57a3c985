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
	"github.com/outflow/outflow/tasks/record"
)

// prepareImports returns a stack with the target lines. Its table has no key, so a file
// that is applied twice shows. While the gate is closed, an import stops after its first row.
func prepareImports(t *testing.T, worker string) *stack {
	s := prepare(t, setup{worker: worker, config: "imports: {lines: {table: lines, mode: insert}}"})
	s.reconfigure("{default: {url:", "{default: {writable: true, url:")
	s.db.Exec(t, `CREATE TABLE lines (n int);
CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
  IF NEW.n = 2 THEN PERFORM pg_advisory_xact_lock_shared(1); END IF; RETURN NEW; END $$;
CREATE TRIGGER hold BEFORE INSERT ON lines FOR EACH ROW EXECUTE FUNCTION hold()`)
	return s
}

func (s *stack) upload() string {
	s.t.Helper()
	var job record.PendingExport
	require.NoError(s.t, json.Unmarshal(s.expect(http.StatusAccepted, "POST", "/v1/imports?target=lines&on_error=skip", "n\n1\n2\nx\n"), &job))
	return job.ID
}

func (s *stack) lines() [][]string { return s.db.Select(s.t, "SELECT n FROM lines ORDER BY n") }

func (s *stack) atTheGate() {
	s.t.Helper()
	s.soon("the import waits at the gate", func() bool {
		return len(s.db.Select(s.t, "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'")) > 0
	})
}

// appliedOnce requires that an import ends as if nothing had happened, with only its report on the disk.
func (s *stack) appliedOnce(id string) *store.Record {
	s.t.Helper()
	rec := s.ended(id)
	require.NoError(s.t, rec.Err())
	assert.Equal(s.t, record.Counts{Inserted: 2, Rejected: 1}, rec.Counts)
	assert.Equal(s.t, [][]string{{"1"}, {"2"}}, s.lines())
	s.diskHolds(rec.ImportState.Report+"report.csv", rec.ImportState.Report+"report.json")
	assert.Contains(s.t, string(s.expect(http.StatusOK, "GET", "/v1/imports/"+id+"/report", "")), ",4,n,x,rejected,")
	return rec
}

func TestAnImportIsAppliedOnceWhateverBecomesOfItsWorkerMidway(t *testing.T) {
	t.Parallel()
	for name, signal := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "frozen": syscall.SIGSTOP, "stopped": syscall.SIGTERM} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := prepareImports(t, shortLease+", shutdown_grace: 1ms")
			first, open := s.startWorker(), s.closeGate()
			id := s.upload()
			s.atTheGate()
			attempts := s.get(id).Attempts
			if signal == syscall.SIGKILL {
				first.kill()
			} else {
				first.signal(signal)
			}
			s.startWorker()
			s.until(id, "it starts again", func(r *store.Record) bool { return r.Attempts > attempts })
			assert.Empty(t, s.lines())
			open()
			s.appliedOnce(id)
			if signal == syscall.SIGSTOP {
				first.signal(syscall.SIGCONT)
				s.soon("the frozen worker gives up", func() bool { return first.logged("attempt given up") > 0 })
				s.appliedOnce(id)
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
				// A crash would be the last that it is allowed.
				s := prepareImports(t, longLease+", max_crashes: 1")
				first, trapped := s.startWorker(), s.postgres.trapCommit(arrives)
				id := s.upload()
				<-trapped
				if arrives {
					s.soon("it commits", func() bool { return len(s.lines()) == 2 })
				}
				s.expect(http.StatusConflict, "POST", "/v1/imports/"+id+"/cancel", "")
				s.expect(http.StatusConflict, "DELETE", "/v1/imports/"+id, "")
				if killed {
					first.kill()
					s.endLease(id)
					s.startWorker()
				} else {
					s.postgres.cut()
					s.postgres.mend()
				}
				s.appliedOnce(id)
			})
		}
	}
}

func (s *stack) endLease(id string) {
	_, err := s.store.Update(s.t.Context(), id, func(r *store.Record, now time.Time) error {
		r.CheckAt = now
		return nil
	})
	require.NoError(s.t, err)
}

func TestAnImportWhoseCommitCannotBeAskedAfterSaysSo(t *testing.T) {
	t.Parallel()
	s := prepareImports(t, longLease+", max_attempts: 1")
	s.startWorker()
	trapped := s.postgres.trapCommit(false)
	id := s.upload()
	<-trapped
	transaction := s.get(id).ImportState.Commit.Transaction
	s.postgres.cut()
	rec := s.ended(id)
	assert.Equal(t, spec.CodeInDoubt, rec.Error.Code)
	assert.Contains(t, rec.Error.Hint, "pg_xact_status('"+transaction+"')")
	assert.Contains(t, string(s.expect(http.StatusConflict, "POST", "/v1/imports/"+id+"/retry", "")), "may have been applied")
}

func TestAFailedImportKeepsItsFileAndItsReportUntilItExpires(t *testing.T) {
	t.Parallel()
	s := prepareImports(t, longLease)
	s.startWorker()
	var job record.PendingExport
	require.NoError(t, json.Unmarshal(s.expect(http.StatusAccepted, "POST", "/v1/imports?target=lines", "n\nx\n"), &job))
	s.soon("upkeep has seen it", func() bool { r := s.get(job.ID); return r.CleanupStarted && !r.NeedsCleanup })
	assert.Len(t, s.onDisk(), 3)
	s.expect(http.StatusOK, "GET", "/v1/imports/"+job.ID+"/report", "")

	_, err := s.store.Update(t.Context(), job.ID, func(r *store.Record, now time.Time) error {
		r.ExpiresAt, r.CheckAt = &now, now
		return nil
	})
	require.NoError(t, err)
	s.diskHolds()
	s.expect(http.StatusGone, "GET", "/v1/imports/"+job.ID+"/report", "")
	s.expect(http.StatusGone, "POST", "/v1/imports/"+job.ID+"/retry", "")
	assert.Equal(t, record.Failed, s.get(job.ID).Status)
}
