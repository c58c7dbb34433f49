version: "2"

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - gocognit
    - gocritic
    - intrange
    - misspell
    - nilerr
    - nolintlint
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    gocognit:
      min-complexity: 25
    misspell:
      ignore-rules: [dialogue]
    nolintlint:
      require-explanation: true
      require-specific: true
    depguard:
      # Imports point one way; docs/architecture.md draws it. Tests may join both ends.
      rules:
        vocabulary:
          files: ["**/mcdata/*.go", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster, desc: mcdata is the bottom layer }
        no-io:
          files: ["**/internal/protocol/wire/*.go", "**/internal/protocol/protect/*.go", "**/internal/criteria/*.go", "**/internal/server/group/*.go", "!$test"]
          list-mode: lax
          allow: [github.com/adhoc-mcx/muster/mcdata, github.com/adhoc-mcx/muster/internal/geo, github.com/adhoc-mcx/muster/internal/support/spelling, github.com/adhoc-mcx/muster/internal/protocol/sealsize]
          deny:
            - { pkg: github.com/adhoc-mcx/muster, desc: codecs and rules stand on mcdata alone }
            - { pkg: net$, desc: codecs and rules do no I/O }
            - { pkg: os$, desc: codecs and rules do no I/O }
        below-both-sides:
          files: ["**/media/*.go", "**/keystore/*.go", "**/internal/journal/*.go", "**/internal/protocol/sipua/*.go", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: the client stands above this package }
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: the server stands above this package }
            - { pkg: github.com/adhoc-mcx/muster/internal/command, desc: commands stand above this package }
            - { pkg: github.com/adhoc-mcx/muster/ui, desc: the console stands above this package }
        client:
          files: ["**/client/*.go", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: the client meets the server only on the wire }
            - { pkg: github.com/adhoc-mcx/muster/internal/command, desc: commands stand above the client }
            - { pkg: github.com/adhoc-mcx/muster/ui, desc: the console stands above the client }
        server:
          files: ["**/internal/server/**", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: the server meets the client only on the wire }
            - { pkg: github.com/adhoc-mcx/muster/keystore, desc: the server never holds a group key }
            - { pkg: github.com/adhoc-mcx/muster/internal/protocol/protect, desc: the server never opens a payload }
        command:
          files: ["**/internal/command/*.go", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/ui, desc: the console stands above the commands }
        no-sip-above-the-client:
          files: ["**/ui/*.go", "**/themes/*.go", "**/internal/command/*.go", "!$test"]
          deny:
            - { pkg: github.com/emiago/sipgo, desc: use the client }
            - { pkg: github.com/adhoc-mcx/muster/internal/protocol/sipua, desc: use the client }
            - { pkg: github.com/adhoc-mcx/muster/internal/protocol/wire, desc: use the client }
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: use the client }
            - { pkg: github.com/adhoc-mcx/muster/media, desc: use the client }
        bubbletea:
          files: ["!**/ui/*.go"]
          deny:
            - { pkg: github.com/charmbracelet/bubbletea, desc: only the console runs on bubbletea }
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt, goimports]

run:
  allow-parallel-runners: true

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
