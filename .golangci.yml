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
        # The layers of docs/architecture.md. Each may import none of those above it, whose
        # entries are named where they first stand.
        layer-api:
          files: ["${base-path}/internal/{api,doctor,discover}/**", "!$test"]
          deny: [
            &cli {pkg: github.com/outflow/outflow/internal/cli, desc: &above it is a layer above},
            &root {pkg: github.com/outflow/outflow$, desc: *above},
          ]
        layer-runner:
          files: ["${base-path}/internal/job/runner/**", "!$test"]
          deny: [
            *cli, *root,
            &api {pkg: github.com/outflow/outflow/internal/api, desc: *above},
            &doctor {pkg: github.com/outflow/outflow/internal/cli/doctor, desc: *above},
            &discover {pkg: github.com/outflow/outflow/internal/db/discover, desc: *above},
          ]
        layer-admit:
          files: ["${base-path}/internal/{admit,courier}/**", "!$test"]
          deny: [
            *cli, *root, *api, *doctor, *discover,
            &runner {pkg: github.com/outflow/outflow/internal/job/runner, desc: *above},
          ]
        layer-engine:
          files: ["${base-path}/internal/{engine,importer,schedule}/**", "!$test"]
          deny: [
            *cli, *root, *api, *doctor, *discover, *runner,
            &admit {pkg: github.com/outflow/outflow/internal/service, desc: *above},
            &courier {pkg: github.com/outflow/outflow/internal/delivery, desc: *above},
          ]
        layer-postgres:
          files: ["${base-path}/internal/db/postgres/**", "!$test"]
          deny: [
            *cli, *root, *api, *doctor, *discover, *runner, *admit, *courier,
            &engine {pkg: github.com/outflow/outflow/internal/export/engine, desc: *above},
            &importer {pkg: github.com/outflow/outflow/internal/importer, desc: *above},
            &schedule {pkg: github.com/outflow/outflow/internal/schedule, desc: *above},
          ]
        layer-query:
          files: ["${base-path}/internal/{query,catalog}/**", "!$test"]
          deny: [
            *cli, *root, *api, *doctor, *discover, *runner, *admit, *courier, *engine, *importer, *schedule,
            &postgres {pkg: github.com/outflow/outflow/internal/db/postgres, desc: *above},
          ]
        layer-config:
          files: ["${base-path}/internal/{config,metrics,files}/**", "!$test"]
          deny: [
            *cli, *root, *api, *doctor, *discover, *runner, *admit, *courier, *engine, *importer, *schedule, *postgres,
            &query {pkg: github.com/outflow/outflow/internal/db/query, desc: *above},
            &catalog {pkg: github.com/outflow/outflow/internal/db/catalog, desc: *above},
          ]
        layer-store:
          files: ["${base-path}/internal/job/store/**", "!$test"]
          deny: [
            *cli, *root, *api, *doctor, *discover, *runner, *admit, *courier, *engine, *importer, *schedule, *postgres, *query, *catalog,
            &config {pkg: github.com/outflow/outflow/internal/config, desc: *above},
            &metrics {pkg: github.com/outflow/outflow/internal/metrics, desc: *above},
            &files {pkg: github.com/outflow/outflow/internal/job/files, desc: *above},
          ]
        layer-base:
          files: ["${base-path}/{exporter,notify,storage,tasks/record}/**", "${base-path}/internal/{sender,console,links,layout,tabular,coerce,spool,xlsx,parquetfile,charset,jsonvalue,subject,problem,zone,locale,yamldoc,strict,epoch,build}/**", "!$test"]
          deny: [
            *cli, *root, *api, *doctor, *discover, *runner, *admit, *courier, *engine, *importer, *schedule, *postgres, *query, *catalog, *config, *metrics, *files,
            &store {pkg: github.com/outflow/outflow/internal/job/store, desc: *above},
          ]
        spec-is-a-leaf:
          list-mode: strict
          files: ["${base-path}/exporter/spec/**", "!$test"]
          allow:
            - $gostd
            - github.com/outflow/outflow/internal/codec/strict$
        exporter-only-turns-rows-into-bytes:
          files: ["${base-path}/exporter/*.go", "${base-path}/exporter/format/**", "!$test"]
          deny:
            - {pkg: github.com/hibiken/asynq, desc: the queue belongs to tasks}
            - {pkg: github.com/redis, desc: records belong to tasks}
            - {pkg: github.com/jackc, desc: rows arrive through a Source}
            - {pkg: net/http, desc: HTTP belongs to internal/api}
            - {pkg: gocloud.dev, desc: bytes leave through an io.Writer}
        producers-stay-light:
          files: ["${base-path}/tasks/*.go", "${base-path}/internal/job/store/**", "!$test"]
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
          files: ["${base-path}/internal/{tabular,coerce}/**", "!$test"]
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
