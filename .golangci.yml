version: "2"

run:
  allow-parallel-runners: true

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
    # The layers of docs/development.md. Tests may import what they need.
    depguard:
      rules:
        foundations:
          files: ["${config-path}/internal/wire/mcpt/**", "${config-path}/internal/wire/audio/*.go", "${config-path}/internal/config/**", "${config-path}/static/**", "!$test"]
          list-mode: lax
          deny: &ours
            - { pkg: floorwatch/, desc: "it would cross the layers of docs/development.md" }
        machines:
          files: ["${config-path}/internal/floor/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/floor, floorwatch/internal/wire/mcpt]
          deny: *ours
        no-io:
          files: ["${config-path}/internal/wire/mcpt/**", "${config-path}/internal/floor/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: net$, desc: "the codec and the machines do no I/O" }
            - { pkg: os, desc: "the codec and the machines do no I/O" }
        legs:
          files: ["${config-path}/floorproxy/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/floorproxy, floorwatch/internal/wire/audio, floorwatch/internal/config, floorwatch/internal/floor, floorwatch/internal/wire/mcpt, floorwatch/internal/wire/sipbody]
          deny: *ours
        hub:
          files: ["${config-path}/hub/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/floor]
          deny: *ours
        db:
          files: ["${config-path}/db/**", "!$test"]
          list-mode: lax
          allow:
            - floorwatch/db
            - floorwatch/internal/floor
            - floorwatch/internal/giveway
            - floorwatch/internal/wholefile
            # The types of what else it stores.
            - floorwatch/internal/room/alarm
            - floorwatch/internal/room/auth
            - floorwatch/internal/room/directory
            - floorwatch/internal/room/wall
          deny: *ours
        sql:
          files: ["$all", "!${config-path}/db/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: database/sql, desc: "all SQL lives in db" }
        views:
          files: ["${config-path}/views/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/]
          deny: *ours
        web:
          files: ["${config-path}/web/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/db, floorwatch/hub, floorwatch/internal/, floorwatch/static, floorwatch/views, floorwatch/web/]
          deny: *ours
        training:
          files: ["${config-path}/internal/training/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/wire/audio, floorwatch/internal/floor, floorwatch/internal/wire/mcpt, floorwatch/internal/training]
          deny: *ours
        voice:
          files: ["${config-path}/internal/room/voice/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/internal/wire/audio]
          deny: *ours
        downwards:
          files: ["${config-path}/internal/**", "!$test"]
          list-mode: lax
          allow: [floorwatch/db, floorwatch/internal/]
          deny: *ours
        only-by-socket:
          files: ["$all", "!${config-path}/cmd/console/**", "!${config-path}/internal/training/**", "!${config-path}/e2e/**", "!${config-path}/bench/**", "!$test"]
          list-mode: lax
          deny:
            - { pkg: floorwatch/internal/training, desc: "the training network reaches the console only through sockets" }
