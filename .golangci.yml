version: "2"

run:
  tests: true
  build-tags: [soak]
  # A second run on the same machine waits for the first, and does not fail.
  allow-serial-runners: true

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [github.com/outflow/outflow]

linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, misspell, nolintlint, revive, unconvert]

  settings:
    errcheck:
      exclude-functions:
        # A failed print to a terminal has nowhere to be reported. Encoders use Write, which is checked.
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    errorlint:
      # %v is how a cause is kept out of the chain on purpose.
      errorf: false
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: exported
        - name: package-comments

    # Imports point inward. Tests are exempt: they reach real servers to check a layer.
    # A name matches as a prefix, unless it ends in $.
    depguard:
      rules:
        # The folders of docs/architecture.md. Each may import none of those above it. A folder's
        # entry is defined where it first appears, and reused by its anchor.
        api:
          files: ["${base-path}/internal/api/**", "!$test"]
          deny: [&cli {pkg: github.com/outflow/outflow/internal/cli, desc: &above it is a layer above}]
        service:
          files: ["${base-path}/internal/service/**", "!$test"]
          deny: [*cli, &api {pkg: github.com/outflow/outflow/internal/api, desc: *above}]
        schedule:
          files: ["${base-path}/internal/schedule/**", "!$test"]
          deny: [*cli, *api, &service {pkg: github.com/outflow/outflow/internal/service, desc: *above}]
        job-kinds:
          files: ["${base-path}/internal/{export,importer,delivery}/**", "!$test"]
          deny: [*cli, *api, *service, &schedule {pkg: github.com/outflow/outflow/internal/schedule, desc: *above}]
        job:
          files: ["${base-path}/internal/job/**", "!$test"]
          deny: [
            *cli, *api, *service, *schedule,
            &export {pkg: github.com/outflow/outflow/internal/export, desc: *above},
            &importer {pkg: github.com/outflow/outflow/internal/importer, desc: *above},
            &delivery {pkg: github.com/outflow/outflow/internal/delivery, desc: *above},
          ]
        db:
          files: ["${base-path}/internal/db/**", "!$test"]
          deny: [*cli, *api, *service, *schedule, *export, *importer, *delivery, &job {pkg: github.com/outflow/outflow/internal/job, desc: *above}]
        auth:
          files: ["${base-path}/internal/auth/**", "!$test"]
          deny: [*cli, *api, *service, *schedule, *export, *importer, *delivery, *job, &db {pkg: github.com/outflow/outflow/internal/db, desc: *above}]
        config:
          files: ["${base-path}/internal/{config,metrics}/**", "!$test"]
          deny: [*cli, *api, *service, *schedule, *export, *importer, *delivery, *job, *db, &auth {pkg: github.com/outflow/outflow/internal/auth, desc: *above}]
        base:
          files: ["${base-path}/{internal/codec,internal/value,exporter,notify,storage,tasks/record}/**", "!$test"]
          deny: [
            *cli, *api, *service, *schedule, *export, *importer, *delivery, *job, *db, *auth,
            &config {pkg: github.com/outflow/outflow/internal/config, desc: *above},
            &metrics {pkg: github.com/outflow/outflow/internal/metrics, desc: *above},
          ]
        spec-is-a-leaf:
          list-mode: strict
          files: ["${base-path}/exporter/spec/**", "!$test"]
          allow:
            - $gostd
            - github.com/outflow/outflow/internal/codec/strict$
            - github.com/outflow/outflow/internal/value/boolean$
        exporter-only-turns-rows-into-bytes:
          files: ["${base-path}/exporter/*.go", "${base-path}/exporter/format/**", "!$test"]
          deny:
            - {pkg: github.com/hibiken/asynq, desc: the queue belongs to tasks}
            - {pkg: github.com/redis, desc: records belong to tasks}
            - {pkg: github.com/jackc, desc: rows arrive through a Source}
            - {pkg: net/http, desc: HTTP belongs to internal/api}
            - {pkg: gocloud.dev, desc: bytes leave through an io.Writer}
        producers-stay-light:
          files: ["${base-path}/tasks/*.go", "${base-path}/internal/{job/store,export/layout}/**", "!$test"]
          deny:
            - {pkg: github.com/jackc, desc: a producer must not link a database driver}
            - {pkg: gocloud.dev, desc: &cloud a producer must not link a cloud SDK}
            - {pkg: cloud.google.com, desc: *cloud}
            - {pkg: google.golang.org/api, desc: *cloud}
            - {pkg: github.com/aws, desc: *cloud}
            - {pkg: github.com/Azure, desc: *cloud}
            - {pkg: github.com/outflow/outflow/storage, desc: it links the cloud SDKs}
            - {pkg: github.com/outflow/outflow/internal/db/postgres, desc: it links pgx}
        query-does-no-io:
          files: ["${base-path}/internal/db/query/**", "!$test"]
          deny:
            - {pkg: github.com/jackc, desc: &pure query only builds SQL text and arguments}
            - {pkg: github.com/redis, desc: *pure}
            # net/netip and net/url only parse, and are allowed.
            - {pkg: net$, desc: *pure}
            - {pkg: net/http, desc: *pure}
        readers-know-no-database:
          files: ["${base-path}/internal/importer/{tabular,coerce}/**", "!$test"]
          deny:
            - {pkg: github.com/jackc, desc: they turn bytes into text for the importer to send}
        storage-stands-alone:
          files: ["${base-path}/storage/**", "!$test"]
          deny:
            - {pkg: github.com/outflow/outflow, desc: storage imports nothing of ours}

  exclusions:
    rules:
      # Only a test's own teardown is lost when its deferred Close fails.
      - path: _test\.go$
        linters: [errcheck]
        source: ^\s*defer .*\.Close\(
