package doctor

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/config"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/storage"
)

func check(t *testing.T, redis, database, more string) Report {
	t.Helper()
	if !strings.Contains(more, "disks:") {
		more += fmt.Sprintf("\ndisks: {local: %q}", t.TempDir())
	}
	report := Check(t.Context(), config.Options{Data: fmt.Appendf(nil, "redis: %q\nsources: {default: %q}\n%s", redis, database, more)})
	for _, f := range report.Findings {
		assert.Equal(t, f.Status == OK, f.Hint == "", "all but ok say how to fix: %v", f)
	}
	return report
}

// messagesAbout returns the text of the findings that have a subject and a status.
func messagesAbout(findings []Finding, about string, status Status) (text string) {
	for _, f := range findings {
		if f.Subject == about && f.Status == status {
			text += f.Message + "; " + f.Hint + "\n"
		}
	}
	return text
}

func TestAValidSetupPassesAndIsLeftUnchanged(t *testing.T) {
	t.Parallel()
	db, redis, dir := testenv.Postgres(t), testenv.Redis(t), t.TempDir()
	db.Exec(t, "CREATE TABLE t (id int PRIMARY KEY, tenant int); INSERT INTO t VALUES (1, 1)")
	report := check(t, redis.URL, db.URL+"&pool_max_conns=2", fmt.Sprintf(`disks: {local: %q}
datasets: {t: {table: t, computed: {twice: id * 2}, scope: {field: tenant, op: eq, value: {context: tenant}}}}`, dir))
	assert.True(t, report.OK)
	assert.Equal(t, 5, report.Count(OK), report)
	assert.Len(t, report.Findings, 5)
	assert.Zero(t, redis.Client.DBSize(t.Context()).Val())
	left, _ := filepath.Glob(dir + "/*/*")
	assert.Empty(t, left)
}

func TestEveryDatasetIsCheckedInOneRun(t *testing.T) {
	t.Parallel()
	db := testenv.Postgres(t)
	role, url := db.Role(t)
	db.Exec(t, `CREATE TABLE people (id int PRIMARY KEY, name text, pay int); INSERT INTO people VALUES (1, 'Ada', 0);
		CREATE TABLE pets (id int, owner_id int REFERENCES people); CREATE TABLE locked (id int PRIMARY KEY);
		CREATE VIEW faulty AS SELECT 1 / pay AS n FROM people;
		GRANT SELECT (id, name) ON people TO `+role+`; GRANT SELECT ON pets, faulty TO `+role)
	report := check(t, testenv.Redis(t).URL, url, `datasets:
  gone: {table: peple}
  people: {table: people, fields: [id, name], relations: {pets: {dataset: pets}}}
  all: {table: people}
  scoped: {table: people, fields: [id], scope: {field: pay, op: eq, value: {context: pay}}}
  sorted: {table: pets, sort: [age]}
  locked: {sql: TABLE locked}
  faulty: {table: faulty}
  pets: {table: pets}
  keyed: {table: pets, key: [id]}`)
	assert.True(t, report.HasConfigError())
	for dataset, want := range map[string]string{
		"gone": `did you mean "people"?`, "all": `GRANT SELECT ("pay") ON public.people`, "scoped": "permission denied",
		"sorted": `unknown field "age"`, "locked": "permission denied", "faulty": "division by zero",
	} {
		assert.Contains(t, messagesAbout(report.Findings, "dataset:"+dataset, Failure), want, dataset)
	}
	assert.Equal(t, 6, report.Count(Failure), report)
	for dataset, want := range map[string]string{"people": "index (owner_id) on public.pets", "pets": "no key", "keyed": "nothing proves"} {
		assert.Contains(t, messagesAbout(report.Findings, "dataset:"+dataset, Note), want, dataset)
	}
}

func TestEveryFailureShowsAndNoSecretDoes(t *testing.T) {
	t.Parallel()
	redis, db := testenv.Redis(t), testenv.Postgres(t)
	require.NoError(t, redis.Client.ConfigSet(t.Context(), "requirepass", "another").Err())
	file := t.TempDir() + "/file"
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for _, urls := range [][2]string{
		{strings.Replace(redis.URL, "//", "//:hunter2@", 1), "postgres://nobody_here:hunter2" + db.URL[strings.Index(db.URL, "@"):]},
		{"redis://:hunter2@127.0.0.1:port", "postgres://u:hunter2@127.0.0.1:port/d"},
	} {
		report := check(t, urls[0], urls[1], fmt.Sprintf("templates: {form: %q}\ndisks: {under: %q, keyed: 's3://id:hunter2@b'}", file, file+"/x"))
		for _, about := range []string{"redis", "source:default", "template:form", "disk:under", "disk:keyed"} {
			assert.NotEmpty(t, messagesAbout(report.Findings, about, Failure), about)
		}
		assert.NotContains(t, fmt.Sprint(report), "hunter2")
	}
	echo := errors.New("ERR unknown command 'auth', with args beginning with: 'hunter2'")
	assert.EqualError(t, withoutArguments(echo), "ERR unknown command 'auth'")
}

func TestADiskThatOpensButTakesNoFileFails(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, storage.OwnPrefix), nil, 0o600))
	found := checkDisks(t.Context(), &config.Config{Disks: map[string]string{"local": dir}})
	assert.NotEmpty(t, messagesAbout(found, "disk:local", Failure))
}

func TestRedisIsCheckedWithoutTheConfigOrInfoCommands(t *testing.T) {
	t.Parallel()
	redis := testenv.Redis(t)
	require.NoError(t, redis.Client.Do(t.Context(), "CONFIG", "SET", "maxmemory-policy", "allkeys-lru").Err())
	require.NoError(t, redis.Client.Do(t.Context(), "CONFIG", "SET", "appendonly", "no").Err())
	without := func(command string) []Finding {
		require.NoError(t, redis.Client.Do(t.Context(), "ACL", "SETUSER", "app", "on", ">pw", "~*", "&*", "+@all", "-"+command).Err())
		return checkRedis(t.Context(), &config.Config{Redis: strings.Replace(redis.URL, "//", "//app:pw@", 1)})
	}
	found := without("config")
	assert.Contains(t, messagesAbout(found, "redis", Warning), "noeviction")
	assert.Contains(t, messagesAbout(found, "redis", Warning), "appendonly yes")
	assert.Empty(t, messagesAbout(found, "redis", Failure))

	found = without("info")
	assert.Contains(t, messagesAbout(found, "redis", Warning), "settings cannot be read")
	assert.Empty(t, messagesAbout(found, "redis", Failure))

	assert.Contains(t, messagesAbout(without("set"), "redis", Failure), "refuses a write")
}

func TestOldServersAndClusterFail(t *testing.T) {
	t.Parallel()
	for info, want := range map[string]Status{
		"redis_version:5.9.0": Failure, "redis_version:6.0.16": Failure, "redis_version:6.2.0": OK, "redis_version:10.0.1": OK,
		"redis_version:7.0.15\r\ncluster_enabled:1\r\n": Failure, "": Warning,
	} {
		assert.Equal(t, want, checkRedisInfo(info)[0].Status, info)
	}
	assert.NotEmpty(t, messagesAbout(checkServerVersion("s", 13_00_23, "13.23", false), "s", Failure))
	assert.Equal(t, []Finding{subject("s").ok("Postgres 14.0 answers")}, checkServerVersion("s", 14_00_00, "14.0", false))
}
