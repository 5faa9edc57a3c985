package shipped

import (
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/outflow/outflow/internal/test/harness"
	"github.com/outflow/outflow/internal/test/testenv"
	"github.com/outflow/outflow/internal/test/testenv/buckets"
	"github.com/outflow/outflow/internal/test/testenv/mailbox"
	"github.com/outflow/outflow/tasks/record"
)

// compose loads docker-compose.yml as Compose does, with these variables in the shell.
func compose(t *testing.T, shell types.Mapping, profiles ...string) *types.Project {
	t.Helper()
	project, err := loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: testenv.Root(t), Environment: types.Mapping{}.Merge(shell),
		ConfigFiles: []types.ConfigFile{{Filename: "docker-compose.yml", Content: []byte(readRepoFile(t, "docker-compose.yml"))}},
	}, loader.WithProfiles(profiles))
	require.NoError(t, err)
	return project
}

func mountAt(t *testing.T, service types.ServiceConfig, target string) types.ServiceVolumeConfig {
	t.Helper()
	i := slices.IndexFunc(service.Volumes, func(v types.ServiceVolumeConfig) bool { return v.Target == target })
	require.NotEqual(t, -1, i, "%s mounts nothing at %s", service.Name, target)
	return service.Volumes[i]
}

// addressOf is where the other services reach a port of this one.
func addressOf(service types.ServiceConfig, port int) string {
	return service.Name + ":" + strconv.Itoa(int(service.Ports[port].Target))
}

func composeWorker(t *testing.T, project *types.Project) deployment {
	t.Helper()
	service, d := project.Services["worker"], readImage(t).deployment()
	text, err := os.ReadFile(mountAt(t, service, d.configFile).Source)
	require.NoError(t, err)
	maps.Copy(d.env, service.Environment.ToMapping())
	d.args, d.config, d.stopTimeout = service.Command, string(text), time.Duration(*service.StopGracePeriod)
	return d
}

// initPostgres runs the service's first-start script among its mounts, as its image does.
func initPostgres(t *testing.T, service types.ServiceConfig, db *testenv.DB, role string) {
	t.Helper()
	root := t.TempDir()
	for _, mount := range service.Volumes {
		if mount.Type == types.VolumeTypeBind {
			require.NoError(t, os.MkdirAll(filepath.Dir(root+mount.Target), 0o700))
			require.NoError(t, harness.Command(t, "", nil, "cp", "-R", mount.Source, root+mount.Target).Run())
		}
	}
	output, err := psql(t, db, root+"/docker-entrypoint-initdb.d/init.sql", "ON_ERROR_STOP=1", "role="+role)
	require.NoError(t, err, output)
}

func TestComposeKeepsItsDataAndStaysOnLoopback(t *testing.T) {
	t.Parallel()
	assert.ElementsMatch(t, []string{"worker", "postgres", "redis"}, compose(t, nil).ServiceNames())
	project := compose(t, nil, "*")
	for name, service := range project.Services {
		require.NotNil(t, service.HealthCheck, name)
		for _, port := range service.Ports {
			assert.Equal(t, "127.0.0.1", port.HostIP, name)
		}
		if service.Build == nil {
			assert.Regexp(t, `:v?\d`, service.Image, "%s has no version", name)
		}
	}
	worker, redis := project.Services["worker"], project.Services["redis"]
	assert.FileExists(t, filepath.Join(worker.Build.Context, worker.Build.Dockerfile))
	assert.True(t, worker.ReadOnly)
	for _, written := range []string{readImage(t).dir, "/tmp"} {
		assert.Equal(t, types.VolumeTypeVolume, mountAt(t, worker, written).Type)
	}
	assert.Equal(t, types.VolumeTypeVolume, mountAt(t, redis, "/data").Type)
	assert.Equal(t, "redis-server --appendonly yes --maxmemory-policy noeviction", strings.Join(redis.Command, " "))
}

func TestComposeLinksLeadToThePublishedPort(t *testing.T) {
	t.Parallel()
	for want, shell := range map[int]types.Mapping{readImage(t).port: nil, 9000: {"OUTFLOW_PORT": "9000"}} {
		project := compose(t, shell)
		port, cfg := project.Services["worker"].Ports[0], composeWorker(t, project).settings(t)
		assert.EqualValues(t, want, port.Target)
		assertListensToAll(t, cfg, want)
		assert.Equal(t, "http://"+port.HostIP+":"+port.Published, cfg.HTTP.PublicURL)
	}
}

func TestComposeOffersTheSampleDatasetsAndImports(t *testing.T) {
	t.Parallel()
	d := composeWorker(t, compose(t, nil))
	sample := d
	sample.config = readRepoFile(t, "deploy/sample/outflow.yaml")
	const drifted = "deploy/compose/outflow.yaml must follow deploy/sample/outflow.yaml"
	assert.Equal(t, sample.settings(t).Datasets, d.settings(t).Datasets, drifted)
	assert.Equal(t, sample.settings(t).Imports, d.settings(t).Imports, drifted)
}

func TestComposeRunsAWorkerOnTheShop(t *testing.T) {
	t.Parallel()
	db := testenv.Postgres(t)
	role := roleName(t, db)
	writer := dropOnCleanup(t, db, role+"_writer")
	initPostgres(t, compose(t, nil).Services["postgres"], db, role)

	// onLoopback checks that the worker names the project's servers, and swaps them for the test's.
	onLoopback := func(t *testing.T, project *types.Project) (deployment, *mailbox.Server) {
		d, postgres, box := composeWorker(t, project), project.Services["postgres"], mailbox.Start(t, "open")
		cfg := d.settings(t)
		assert.Contains(t, readRepoFile(t, "deploy/postgres/reader.sql"), "\\set role outflow\n")
		for variable, own := range map[string]string{"DATABASE_URL": role, "WRITER_URL": writer} {
			source := parseURL(t, d.env[variable])
			password, _ := source.User.Password()
			assert.Equal(t, addressOf(postgres, 0), source.Host)
			assert.Equal(t, "/"+*postgres.Environment["POSTGRES_DB"], source.Path)
			assert.Equal(t, strings.Replace(own, role, "outflow", 1), source.User.Username())
			assert.Contains(t, readRepoFile(t, "deploy/compose/init.sql"), "PASSWORD '"+password+"'")
			d.env[variable] = connectAs(t, db, own, password).URL
		}
		assert.Equal(t, addressOf(project.Services["redis"], 0), parseURL(t, cfg.Redis).Host)
		assert.Equal(t, addressOf(project.AllServices()["mail"], 1), cfg.SMTP.Host+":"+strconv.Itoa(cfg.SMTP.Port))

		d.env["REDIS_URL"] = testenv.Redis(t).URL
		d.config = strings.Replace(d.config, "host: mail, port: 1025", "host: 127.0.0.1, port: "+strconv.Itoa(box.Port), 1)
		require.Equal(t, "127.0.0.1", d.settings(t).SMTP.Host)
		return d, box
	}

	t.Run("with no profile", func(t *testing.T) {
		project := compose(t, nil)
		d, _ := onLoopback(t, project)
		assertAllowsAShutdown(t, d)
		w := d.run(t)
		w.assertHealthy(t, project.Services["worker"].HealthCheck.Test[1:])
		w.assertHealthy(t, readImage(t).healthCheck)
		assert.Contains(t, get(t, w.localURL+"/").Header.Get("Content-Type"), "text/html", "the console is at /")
		assert.NotEmpty(t, harness.Fetch(t, http.MethodPost, w.localURL+"/v1/session", "outflow-sample-token", "").Header.Get("Set-Cookie"))
		export := w.assertExportsOrders(t, db)
		assert.FileExists(t, filepath.Join(w.dir, "exports", export.Path), "the file must be in the volume")

		sku := db.Select(t, "SELECT sku FROM shop.products WHERE id = 1")[0][0]
		upload := w.call(t, http.MethodPost, "/v1/imports?target=products", "sku,price\n"+sku+",1234.50\n")
		upload = w.call(t, http.MethodGet, "/v1/imports/"+upload.ID+"?wait=1m", "")
		require.Equal(t, record.Completed, upload.Status, upload.Error)
		assert.Equal(t, [][]string{{"1234.50"}}, db.Select(t, "SELECT price FROM shop.products WHERE id = 1"))
	})

	t.Run("with a bucket and a mail catcher", func(t *testing.T) {
		project, bucket := compose(t, types.Mapping{"OUTFLOW_USE_S3": "1"}, "s3", "mail"), buckets.S3(t)
		d, box := onLoopback(t, project)
		server, disk := project.Services["s3"], parseURL(t, d.settings(t).Disks["files"])
		assert.Contains(t, server.Command, "-bucket="+disk.Host)
		assert.Equal(t, "http://"+addressOf(server, 0), disk.Query().Get("endpoint"))
		assert.Subset(t, d.env, map[string]string(server.Environment.ToMapping()), "the credentials must be the server's")
		assert.Contains(t, project.Services["worker"].DependsOn, "s3")

		d.env["OUTFLOW_BUCKET"] = strings.NewReplacer("//"+disk.Host, "//"+buckets.Name, disk.Query().Get("endpoint"), bucket.Endpoint).Replace(disk.String())
		export, rows := d.withEnv(bucket.Env).run(t).export(t, `{"dataset": "products", "columns": ["id", "sku"], "notify": ["inbox"]}`)
		assert.Equal(t, db.Select(t, "SELECT id, sku FROM shop.products ORDER BY id"), rows)
		assert.Equal(t, rows, rowsOf(t, get(t, bucket.Endpoint+"/"+buckets.Name+"/"+export.Path).Text()))
		assert.Equal(t, rows, rowsOf(t, box.Next(t).Attachments[export.Filename]))
	})
}
