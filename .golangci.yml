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
          files: ["**/internal/protocol/wire/*.go", "**/internal/protocol/protect/*.go", "**/internal/criteria/*.go", "**/internal/server/controlling/group/*.go", "!$test"]
          list-mode: lax
          allow: [github.com/adhoc-mcx/muster/mcdata, github.com/adhoc-mcx/muster/internal/geo, github.com/adhoc-mcx/muster/internal/support/spelling, github.com/adhoc-mcx/muster/internal/protocol/sealsize]
          deny:
            - { pkg: github.com/adhoc-mcx/muster, desc: codecs and rules stand on mcdata alone }
            - { pkg: net$, desc: codecs and rules do no I/O }
            - { pkg: os$, desc: codecs and rules do no I/O }
        below-both-sides:
          files: ["**/media/*.go", "**/keystore/*.go", "**/internal/journal/*.go", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: the client stands above this package }
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: the server stands above this package }
            - { pkg: github.com/adhoc-mcx/muster/internal/command, desc: commands stand above this package }
            - { pkg: github.com/adhoc-mcx/muster/ui, desc: the console stands above this package }
        client-layer-1:
          files: ["**/client/internal/fault/*.go", "!$test"]
          list-mode: lax
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: a part of the client imports only those of a lower layer }
        client-layer-2:
          files: ["**/client/internal/device/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/client/internal/fault
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: a part of the client imports only those of a lower layer }
        client-layer-3:
          files: ["**/client/internal/link/*.go", "**/client/internal/report/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/client/internal/fault
            - github.com/adhoc-mcx/muster/client/internal/device
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: a part of the client imports only those of a lower layer }
        client-layer-4:
          files: ["**/client/internal/keys/*.go", "**/client/internal/presence/*.go", "**/client/internal/emergency/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/client/internal/fault
            - github.com/adhoc-mcx/muster/client/internal/device
            - github.com/adhoc-mcx/muster/client/internal/link
            - github.com/adhoc-mcx/muster/client/internal/report
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: a part of the client imports only those of a lower layer }
        client-layer-5:
          files: ["**/client/internal/registration/*.go", "**/client/internal/inbox/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/client/internal/fault
            - github.com/adhoc-mcx/muster/client/internal/device
            - github.com/adhoc-mcx/muster/client/internal/link
            - github.com/adhoc-mcx/muster/client/internal/report
            - github.com/adhoc-mcx/muster/client/internal/keys
            - github.com/adhoc-mcx/muster/client/internal/presence
            - github.com/adhoc-mcx/muster/client/internal/emergency
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: a part of the client imports only those of a lower layer }
        client-layer-6:
          files: ["**/client/internal/session/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/client/internal/fault
            - github.com/adhoc-mcx/muster/client/internal/device
            - github.com/adhoc-mcx/muster/client/internal/link
            - github.com/adhoc-mcx/muster/client/internal/report
            - github.com/adhoc-mcx/muster/client/internal/keys
            - github.com/adhoc-mcx/muster/client/internal/presence
            - github.com/adhoc-mcx/muster/client/internal/emergency
            - github.com/adhoc-mcx/muster/client/internal/registration
            - github.com/adhoc-mcx/muster/client/internal/inbox
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: a part of the client imports only those of a lower layer }
        client-layer-7:
          files: ["**/client/internal/sender/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/client/internal/fault
            - github.com/adhoc-mcx/muster/client/internal/device
            - github.com/adhoc-mcx/muster/client/internal/link
            - github.com/adhoc-mcx/muster/client/internal/report
            - github.com/adhoc-mcx/muster/client/internal/keys
            - github.com/adhoc-mcx/muster/client/internal/presence
            - github.com/adhoc-mcx/muster/client/internal/emergency
            - github.com/adhoc-mcx/muster/client/internal/registration
            - github.com/adhoc-mcx/muster/client/internal/inbox
            - github.com/adhoc-mcx/muster/client/internal/session
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: a part of the client imports only those of a lower layer }
        client-layer-8:
          files: ["**/client/internal/outbox/*.go", "**/client/internal/transfer/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/client/internal/fault
            - github.com/adhoc-mcx/muster/client/internal/device
            - github.com/adhoc-mcx/muster/client/internal/link
            - github.com/adhoc-mcx/muster/client/internal/report
            - github.com/adhoc-mcx/muster/client/internal/keys
            - github.com/adhoc-mcx/muster/client/internal/presence
            - github.com/adhoc-mcx/muster/client/internal/emergency
            - github.com/adhoc-mcx/muster/client/internal/registration
            - github.com/adhoc-mcx/muster/client/internal/inbox
            - github.com/adhoc-mcx/muster/client/internal/session
            - github.com/adhoc-mcx/muster/client/internal/sender
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: a part of the client imports only those of a lower layer }
        client:
          files: ["**/client/**", "!$test"]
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
        server-base:
          files: ["**/internal/server/config/*.go", "**/internal/server/statelock/*.go", "**/internal/server/audit/*.go", "**/internal/server/ledger/*.go", "!$test"]
          list-mode: lax
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-store:
          files: ["**/internal/server/store/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/internal/server/statelock
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-monitor:
          files: ["**/internal/server/monitor/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/internal/server/statelock
            - github.com/adhoc-mcx/muster/internal/server/audit
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-directory:
          files: ["**/internal/server/directory/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/internal/server/config
            - github.com/adhoc-mcx/muster/internal/server/store
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-signalling:
          files: ["**/internal/server/signalling/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/internal/server/config
            - github.com/adhoc-mcx/muster/internal/server/statelock
            - github.com/adhoc-mcx/muster/internal/server/monitor
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-registrar:
          files: ["**/internal/server/registrar/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/internal/server/config
            - github.com/adhoc-mcx/muster/internal/server/statelock
            - github.com/adhoc-mcx/muster/internal/server/monitor
            - github.com/adhoc-mcx/muster/internal/server/directory
            - github.com/adhoc-mcx/muster/internal/server/signalling
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-delivery:
          files: ["**/internal/server/delivery/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/internal/server/config
            - github.com/adhoc-mcx/muster/internal/server/store
            - github.com/adhoc-mcx/muster/internal/server/statelock
            - github.com/adhoc-mcx/muster/internal/server/monitor
            - github.com/adhoc-mcx/muster/internal/server/ledger
            - github.com/adhoc-mcx/muster/internal/server/directory
            - github.com/adhoc-mcx/muster/internal/server/signalling
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-interconnect:
          files: ["**/internal/server/interconnect/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/internal/server/config
            - github.com/adhoc-mcx/muster/internal/server/store
            - github.com/adhoc-mcx/muster/internal/server/statelock
            - github.com/adhoc-mcx/muster/internal/server/ledger
            - github.com/adhoc-mcx/muster/internal/server/directory
            - github.com/adhoc-mcx/muster/internal/server/signalling
            - github.com/adhoc-mcx/muster/internal/server/registrar
            - github.com/adhoc-mcx/muster/internal/server/delivery
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-controlling:
          files: ["**/internal/server/controlling/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/internal/server/config
            - github.com/adhoc-mcx/muster/internal/server/store
            - github.com/adhoc-mcx/muster/internal/server/statelock
            - github.com/adhoc-mcx/muster/internal/server/audit
            - github.com/adhoc-mcx/muster/internal/server/ledger
            - github.com/adhoc-mcx/muster/internal/server/monitor
            - github.com/adhoc-mcx/muster/internal/server/directory
            - github.com/adhoc-mcx/muster/internal/server/signalling
            - github.com/adhoc-mcx/muster/internal/server/registrar
            - github.com/adhoc-mcx/muster/internal/server/delivery
            - github.com/adhoc-mcx/muster/internal/server/interconnect
            - github.com/adhoc-mcx/muster/internal/server/controlling/group
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-participating:
          files: ["**/internal/server/participating/*.go", "!$test"]
          list-mode: lax
          allow:
            - github.com/adhoc-mcx/muster/internal/server/config
            - github.com/adhoc-mcx/muster/internal/server/store
            - github.com/adhoc-mcx/muster/internal/server/statelock
            - github.com/adhoc-mcx/muster/internal/server/ledger
            - github.com/adhoc-mcx/muster/internal/server/directory
            - github.com/adhoc-mcx/muster/internal/server/signalling
            - github.com/adhoc-mcx/muster/internal/server/registrar
            - github.com/adhoc-mcx/muster/internal/server/delivery
            - github.com/adhoc-mcx/muster/internal/server/interconnect
            - github.com/adhoc-mcx/muster/internal/server/controlling$
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: a part of the server imports only those below it }
        server-sip-at-the-edge:
          files: ["**/internal/server/**", "!**/internal/server/signalling/*.go", "!**/internal/server/registrar/*.go", "!**/internal/server/config/*.go", "!$test"]
          deny:
            - { pkg: github.com/emiago/sipgo, desc: use the typed requests of wire and signalling }
            - { pkg: github.com/adhoc-mcx/muster/internal/protocol/sipua, desc: use the typed requests of wire and signalling }
        command:
          files: ["**/internal/command/*.go", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/ui, desc: the console stands above the commands }
        no-sip-above-the-client:
          files: ["**/ui/**", "**/themes/*.go", "**/internal/command/*.go", "!$test"]
          deny:
            - { pkg: github.com/emiago/sipgo, desc: use the client }
            - { pkg: github.com/adhoc-mcx/muster/internal/protocol/sipua, desc: use the client }
            - { pkg: github.com/adhoc-mcx/muster/internal/protocol/wire, desc: use the client }
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: use the client }
            - { pkg: github.com/adhoc-mcx/muster/media, desc: use the client }
        protocol:
          files: ["**/internal/protocol/**", "**/internal/support/**", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: protocols and helpers stand below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: protocols and helpers stand below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/internal/command, desc: protocols and helpers stand below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/internal/field, desc: protocols and helpers stand below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/internal/lab, desc: protocols and helpers stand below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/ui, desc: protocols and helpers stand below both sides and the tools }
        matching:
          files: ["**/internal/roster/*.go", "**/internal/geo/*.go", "**/internal/mikey/*.go", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: this package stands below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/ui, desc: this package stands below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/internal/server, desc: this package stands below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/internal/command, desc: this package stands below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/internal/field, desc: this package stands below both sides and the tools }
            - { pkg: github.com/adhoc-mcx/muster/internal/lab, desc: this package stands below both sides and the tools }
        tools:
          files: ["**/internal/field/**", "**/internal/lab/**", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/ui, desc: the console stands above the tools }
        testkit:
          files: ["!**/internal/testkit/**", "!**/internal/bench/**", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/internal/testkit, desc: only tests and the benchmark import a test kit }
        console-drawing:
          files: ["**/ui/internal/screen/*.go", "**/ui/internal/style/*.go", "**/ui/internal/geomap/*.go", "**/ui/internal/background/*.go", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/client, desc: drawing and background work know no client }
            - { pkg: github.com/adhoc-mcx/muster/internal/command, desc: drawing and background work run no commands }
            - { pkg: github.com/adhoc-mcx/muster/ui/internal/timeline, desc: drawing stands below the console's state }
            - { pkg: github.com/adhoc-mcx/muster/ui/internal/directory, desc: drawing stands below the console's state }
        console-state:
          files: ["**/ui/internal/timeline/*.go", "!$test"]
          deny:
            - { pkg: github.com/adhoc-mcx/muster/ui/internal, desc: the timeline draws nothing and starts no work }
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
