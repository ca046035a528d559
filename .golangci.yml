version: "2"
linters:
  default: standard
  enable: [errorlint, misspell, unconvert, nolintlint, depguard]
  settings:
    # Imports point one way. Each layer, lowest first, lists all of graphd that it may import.
    depguard:
      rules:
        base:
          files: ["${config-path}/internal/codec/**", "${config-path}/internal/sys/**", "${config-path}/internal/disk/**", "!$test"]
          list-mode: lax
          deny: &layers [{pkg: "github.com/graphd/graphd/", desc: "it is not below this layer; see docs/architecture.md"}]
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
        wire:
          files: ["${config-path}/internal/wire/**", "${config-path}/metrics/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
        graph:
          files: ["${config-path}/graph/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
        coalescer:
          files: ["${config-path}/coalescer/**", "!$test"]
          list-mode: lax
          deny: *layers
        wal:
          files: ["${config-path}/wal/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/metrics
        state:
          files: ["${config-path}/internal/state/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/graph
            - github.com/graphd/graphd/wal
        checkpoint:
          files: ["${config-path}/checkpoint/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/graph
            - github.com/graphd/graphd/internal/state
        txn:
          files: ["${config-path}/internal/txn/**", "${config-path}/internal/feed/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/graph
            - github.com/graphd/graphd/wal
            - github.com/graphd/graphd/internal/state
        query:
          files: ["${config-path}/internal/query/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/graph
            - github.com/graphd/graphd/internal/txn
            - github.com/graphd/graphd/internal/query/
        cypher:
          files: ["${config-path}/internal/cypher/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/graph
            - github.com/graphd/graphd/internal/state
            - github.com/graphd/graphd/internal/txn
            - github.com/graphd/graphd/internal/query/
            - github.com/graphd/graphd/internal/cypher
        methods:
          files: ["${config-path}/internal/methods/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/metrics
            - github.com/graphd/graphd/graph
            - github.com/graphd/graphd/wal
            - github.com/graphd/graphd/internal/state
            - github.com/graphd/graphd/checkpoint
            - github.com/graphd/graphd/internal/txn
            - github.com/graphd/graphd/internal/feed
            - github.com/graphd/graphd/internal/query/
            - github.com/graphd/graphd/internal/cypher
        dispatch:
          files: ["${config-path}/dispatch/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/metrics
            - github.com/graphd/graphd/graph
            - github.com/graphd/graphd/coalescer
            - github.com/graphd/graphd/wal
            - github.com/graphd/graphd/internal/state
            - github.com/graphd/graphd/internal/txn
            - github.com/graphd/graphd/internal/methods
        server:
          files: ["${config-path}/server/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/metrics
        forward:
          files: ["${config-path}/internal/forward/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/server
        store:
          files: ["${config-path}/internal/store/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/metrics
            - github.com/graphd/graphd/wal
            - github.com/graphd/graphd/internal/state
            - github.com/graphd/graphd/checkpoint
            - github.com/graphd/graphd/internal/store
        frontend:
          files: ["${config-path}/internal/frontend/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/metrics
        client:
          files: ["${config-path}/client/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/wire
        shell:
          files: ["${config-path}/internal/shell/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/client
        transfer:
          files: ["${config-path}/internal/transfer/**", "!$test"]
          list-mode: lax
          deny: *layers
          allow:
            - github.com/graphd/graphd/internal/codec/
            - github.com/graphd/graphd/internal/sys/
            - github.com/graphd/graphd/internal/disk
            - github.com/graphd/graphd/internal/wire
            - github.com/graphd/graphd/internal/state
            - github.com/graphd/graphd/checkpoint
            - github.com/graphd/graphd/internal/store
            - github.com/graphd/graphd/client
            - github.com/graphd/graphd/internal/transfer/
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
