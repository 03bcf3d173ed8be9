version: "2"

run:
  allow-parallel-runners: true
  build-tags: [patient]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [floorwatch]

linters:
  default: standard
  enable:
    - bidichk
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocritic
    - gocyclo
    - gosec
    - intrange
    - makezero
    - misspell
    - modernize
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  exclusions:
    generated: strict
    presets: [std-error-handling]
  settings:
    gocyclo:
      min-complexity: 30
    gosec:
      # Left out: rules that flag every integer conversion, file name or command held in a variable.
      includes: [G106, G108, G109, G110, G111, G112, G114, G201, G203, G303, G305, G402, G403, G405, G502, G503, G504]
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-keys-type
        - name: dot-imports
        - name: empty-block
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: increment-decrement
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: time-naming
        - name: unexported-return
        - name: unreachable-code
        - name: var-declaration
    # The storeys of docs/development.md, from the bottom. Tests, and packages named ...test, may import what they need.
    depguard:
      rules:
        wire:
          files: ["${config-path}/internal/wire/**", "!$test", &aids "!${config-path}/internal/**/*test/*.go"]
          list-mode: lax
          allow: [floorwatch/internal/wire/]
          deny: &ours
            - { pkg: floorwatch/, desc: "imports go down the storeys of docs/development.md" }
        floor:
          files: ["${config-path}/internal/floor/**", "!$test", *aids]
          list-mode: lax
          allow: [floorwatch/internal/wire/, floorwatch/internal/floor]
          deny: *ours
        room:
          files: ["${config-path}/internal/room/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: floorwatch/internal/history, desc: "history is the storey above" }
        internal:
          files: ["${config-path}/internal/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/]
          deny:
            - { pkg: floorwatch/, desc: "nothing under internal imports a top-level package: declare an interface" }
        hub-and-db:
          files: ["${config-path}/hub/**", "${config-path}/db/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/, floorwatch/db/]
          deny: *ours
        legs:
          files: ["${config-path}/floorproxy/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/, floorwatch/floorproxy]
          deny: *ours
        pages:
          files: ["${config-path}/views/**", "${config-path}/static/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/, floorwatch/views, floorwatch/static]
          deny: *ours
        web:
          files: ["${config-path}/web/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/, floorwatch/db, floorwatch/hub, floorwatch/static, floorwatch/views, floorwatch/web]
          deny: *ours

        no-io:
          files: ["${config-path}/internal/wire/**", "${config-path}/internal/floor/**", "!$test", *aids]
          list-mode: lax
          allow: [net/netip, net/textproto, net/url]
          deny:
            - { pkg: net, desc: &pure "the codecs and the machines do no I/O" }
            - { pkg: os, desc: *pure }
            - { pkg: syscall, desc: *pure }
            - { pkg: golang.org/x/sys, desc: *pure }
        sql:
          files: ["$all", "!${config-path}/db/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: database/sql, desc: &sql "all SQL lives in db" }
            - { pkg: github.com/mattn/go-sqlite3, desc: *sql }
        training:
          files: ["${config-path}/internal/training/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/wire/, floorwatch/internal/floor$, floorwatch/internal/training]
          deny:
            - { pkg: floorwatch/, desc: "the training network shares only the codecs and the vocabulary with the console" }
        only-by-socket:
          files: ["$all", "!${config-path}/cmd/console/**", "!${config-path}/internal/training/**", "!${config-path}/e2e/**", "!${config-path}/bench/**", "!$test", *aids]
          list-mode: lax
          deny:
            - { pkg: floorwatch/internal/training, desc: "the training network reaches the console only through sockets" }
