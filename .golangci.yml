version: "2"

run:
  tests: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - gocritic
    - godox
    - makezero
    - misspell # with no locale, so British spelling passes
    - nilnesserr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      # Roles meet in internal/ and are joined in cmd/.
      rules:
        authserver:
          files: ["${base-path}/authserver/**"]
          deny:
            - &web {pkg: github.com/rollcall-dns/rollcall/web, desc: roles are joined only in cmd/ and the lab}
            - &collector {pkg: github.com/rollcall-dns/rollcall/collector, desc: roles are joined only in cmd/ and the lab}
            - &probe {pkg: github.com/rollcall-dns/rollcall/probe-agent, desc: roles are joined only in cmd/ and the lab}
            - &capture {pkg: github.com/rollcall-dns/rollcall/capture, desc: roles are joined only in cmd/ and the lab}
            - &resolverlab {pkg: github.com/rollcall-dns/rollcall/resolverlab, desc: roles are joined only in cmd/ and the lab}
        web:
          files: ["${base-path}/web/**"]
          deny:
            - &authserver {pkg: github.com/rollcall-dns/rollcall/authserver, desc: roles are joined only in cmd/ and the lab}
            - *collector
            - *probe
            - *capture
            - *resolverlab
        collector:
          files: ["${base-path}/collector/**"]
          deny: [*authserver, *web, *probe, *resolverlab, *capture]
        capture:
          files: ["${base-path}/capture/**"]
          deny: [*authserver, *web, *collector, *probe, *resolverlab]
        probe-agent:
          files: ["${base-path}/probe-agent/**"]
          # It reads the host's trust anchor files. The longer match wins.
          list-mode: lax
          allow: [github.com/rollcall-dns/rollcall/resolverlab/trustanchor]
          deny: [*authserver, *web, *collector, *resolverlab, *capture]
        resolverlab:
          files: ["${base-path}/resolverlab/**", "!${base-path}/resolverlab/lab/**"]
          deny: [*authserver, *web, *collector, *probe, *capture]
        internal:
          # The testbed drives roles, and ships in no program.
          files: ["${base-path}/internal/**", "!${base-path}/internal/testing/testbed/**"]
          deny: [*authserver, *web, *collector, *probe, *resolverlab, *capture]
        small-probe:
          files: ["${base-path}/probe-agent/**", "${base-path}/cmd/rollcall-probe/**"]
          deny:
            - {pkg: github.com/nats-io, desc: the probe carries no NATS}
            - {pkg: github.com/rollcall-dns/rollcall/internal/platform/bus, desc: the probe carries no NATS}
            - {pkg: github.com/ClickHouse, desc: the probe carries no ClickHouse}
            - {pkg: github.com/rollcall-dns/rollcall/internal/platform/engine, desc: the probe carries no ClickHouse}
        test-only:
          files: ["!$test", "!${base-path}/internal/testing/testbed/**"]
          deny:
            - {pkg: github.com/rollcall-dns/rollcall/internal/testing/testbed, desc: the testbed is for tests}
  exclusions:
    presets: [std-error-handling]
    paths: [node_modules]

formatters:
  enable: [gofmt, goimports]
  exclusions:
    paths: [node_modules]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
