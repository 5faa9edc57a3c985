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
        spec-is-a-leaf:
          list-mode: strict
          files: ["${base-path}/exporter/spec/**", "!$test"]
          allow:
            - $gostd
            - github.com/outflow/outflow/internal/strict$
        exporter-only-turns-rows-into-bytes:
          files: ["${base-path}/exporter/*.go", "${base-path}/exporter/format/**", "!$test"]
          deny:
            - {pkg: github.com/hibiken/asynq, desc: the queue belongs to tasks}
            - {pkg: github.com/redis, desc: records belong to tasks}
            - {pkg: github.com/jackc, desc: rows arrive through a Source}
            - {pkg: net/http, desc: HTTP belongs to internal/api}
            - {pkg: gocloud.dev, desc: bytes leave through an io.Writer}
        producers-stay-light:
          files: ["${base-path}/tasks/*.go", "${base-path}/internal/store/**", "!$test"]
          deny:
            - {pkg: github.com/jackc, desc: a producer must not link a database driver}
            - {pkg: gocloud.dev, desc: &cloud a producer must not link a cloud SDK}
            - {pkg: cloud.google.com, desc: *cloud}
            - {pkg: google.golang.org/api, desc: *cloud}
            - {pkg: github.com/aws, desc: *cloud}
            - {pkg: github.com/Azure, desc: *cloud}
            - {pkg: github.com/outflow/outflow/storage, desc: it links the cloud SDKs}
            - {pkg: github.com/outflow/outflow/internal/postgres, desc: it links pgx}
        query-does-no-io:
          files: ["${base-path}/internal/query/**", "!$test"]
          deny:
            - {pkg: github.com/jackc, desc: &pure query only builds SQL text and arguments}
            - {pkg: github.com/redis, desc: *pure}
            # net/netip and net/url only parse, and are allowed.
            - {pkg: net$, desc: *pure}
            - {pkg: net/http, desc: *pure}
        storage-stands-alone:
          list-mode: lax
          files: ["${base-path}/storage/**", "!$test"]
          allow:
            - github.com/outflow/outflow/exporter/spec$
          deny:
            - {pkg: github.com/outflow/outflow, desc: storage imports nothing of ours but exporter/spec}

  exclusions:
    rules:
      # Only a test's own teardown is lost when its deferred Close fails.
      - path: _test\.go$
        linters: [errcheck]
        source: ^\s*defer .*\.Close\(
