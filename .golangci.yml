version: "2"
run:
  timeout: 25m
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - forbidigo
    - misspell
    - nilerr
    - nolintlint
    - rowserrcheck
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      rules:
        store:
          list-mode: lax
          files: ["**/internal/store/**", "!$test"]
          deny: &ours [{pkg: github.com/lnpatience/patience/, desc: "imports point down; see docs/methods/architecture.md"}]
          allow:
            - github.com/lnpatience/patience/ln$
            - github.com/lnpatience/patience/scheduler
        arithmetic:
          list-mode: lax
          files: ["**/ln/*.go", "**/graph/*.go", "**/estimator/*.go", "**/scheduler/*.go", "${base-path}/coalition/*.go", "**/internal/units/**", "!$test"]
          deny: *ours
          allow:
            - github.com/lnpatience/patience/ln$
            - github.com/lnpatience/patience/graph
            - github.com/lnpatience/patience/internal/units
            - github.com/lnpatience/patience/internal/route/pathfind
        inputs:
          list-mode: lax
          files: ["**/config/*.go", "**/lndclient/*.go", "**/internal/files/**", "**/internal/payee/**", "!$test"]
          deny: *ours
          allow:
            - github.com/lnpatience/patience/ln$
            - github.com/lnpatience/patience/graph
            - github.com/lnpatience/patience/estimator
            - github.com/lnpatience/patience/coalition
            - github.com/lnpatience/patience/internal/units
            - github.com/lnpatience/patience/internal/files
            - github.com/lnpatience/patience/internal/payee
        route:
          list-mode: lax
          files: ["**/internal/route/**", "!$test"]
          deny: *ours
          allow:
            - github.com/lnpatience/patience/ln$
            - github.com/lnpatience/patience/graph
            - github.com/lnpatience/patience/lndclient
            - github.com/lnpatience/patience/internal/units
            - github.com/lnpatience/patience/internal/route
        forecast:
          list-mode: lax
          files: ["**/internal/forecast/**", "!$test"]
          deny: *ours
          allow:
            - github.com/lnpatience/patience/ln$
            - github.com/lnpatience/patience/estimator
            - github.com/lnpatience/patience/lndclient
            - github.com/lnpatience/patience/internal/forecast
            - github.com/lnpatience/patience/internal/store
        stock:
          list-mode: lax
          files: ["**/internal/stock/*.go", "!$test"]
          deny: *ours
          allow:
            - github.com/lnpatience/patience/ln$
            - github.com/lnpatience/patience/estimator
            - github.com/lnpatience/patience/internal/units
            - github.com/lnpatience/patience/internal/forecast/question
        queue:
          list-mode: lax
          files: ["**/internal/queue/**", "!$test"]
          deny: *ours
          allow:
            - github.com/lnpatience/patience/ln
            - github.com/lnpatience/patience/graph
            - github.com/lnpatience/patience/coalition
            - github.com/lnpatience/patience/config
            - github.com/lnpatience/patience/scheduler
            - github.com/lnpatience/patience/internal/units
            - github.com/lnpatience/patience/internal/payee
            - github.com/lnpatience/patience/internal/route
            - github.com/lnpatience/patience/internal/forecast
            - github.com/lnpatience/patience/internal/stock$
            - github.com/lnpatience/patience/internal/store
            - github.com/lnpatience/patience/internal/queue/
        # The queue's packages, from the bottom up. Each may import only those before it.
        payment:
          files: ["**/internal/queue/payment/*.go"]
          deny: &inner [{pkg: github.com/lnpatience/patience/internal/queue, desc: "the queue's packages have an order; see docs/methods/architecture.md"}]
        market:
          list-mode: lax
          files: ["**/internal/queue/market/*.go"]
          deny: *inner
          allow: [github.com/lnpatience/patience/internal/queue/payment]
        strategy:
          list-mode: strict
          files: ["**/internal/queue/strategy/*.go", "!$test"]
          allow:
            - cmp$
            - errors$
            - fmt$
            - math$
            - slices$
            - time$
            - github.com/lnpatience/patience/ln$
            - github.com/lnpatience/patience/lndclient$
            - github.com/lnpatience/patience/graph$
            - github.com/lnpatience/patience/scheduler$
            - github.com/lnpatience/patience/internal/units$
            - github.com/lnpatience/patience/internal/payee$
            - github.com/lnpatience/patience/internal/route$
            - github.com/lnpatience/patience/internal/store$
            - github.com/lnpatience/patience/internal/queue/payment$
            - github.com/lnpatience/patience/internal/queue/market$
        book:
          list-mode: lax
          files: ["**/internal/queue/book/*.go", "**/internal/queue/intake/*.go", "**/internal/queue/sender/*.go"]
          deny: *inner
          allow:
            - github.com/lnpatience/patience/internal/queue/payment
            - github.com/lnpatience/patience/internal/queue/market
            - github.com/lnpatience/patience/internal/queue/strategy
            - github.com/lnpatience/patience/internal/queue/book
        clients:
          files: ["!**/internal/queue/**"]
          deny:
            - {pkg: github.com/lnpatience/patience/internal/queue/, desc: the queue's clients go through package queue}
        services:
          files: ["**/internal/coalition/**", "**/internal/notify/**", "**/internal/stock/**", "**/internal/trial/**", "!$test"]
          deny:
            - {pkg: github.com/lnpatience/patience/internal/server, desc: the API and the wiring stand above}
            - {pkg: github.com/lnpatience/patience/internal/daemon, desc: the API and the wiring stand above}
        daemon:
          files: ["**/cmd/patienced/*.go", "**/internal/daemon/**", "**/internal/server/**", "**/internal/coalition/**", "**/internal/notify/**", "**/internal/stock/**", "**/internal/trial/**", "!$test"]
          deny:
            - {pkg: github.com/lnpatience/patience/internal/lab, desc: never linked into the daemon}
            - {pkg: github.com/lnpatience/patience/internal/cli, desc: never linked into the daemon}
        cli:
          files: ["**/internal/cli/**", "!$test"]
          deny:
            - {pkg: github.com/lnpatience/patience/internal/queue, desc: the command line speaks only to the API}
            - {pkg: github.com/lnpatience/patience/internal/store, desc: the command line speaks only to the API}
            - {pkg: github.com/lnpatience/patience/lndclient, desc: the command line speaks only to the API}
        operator:
          files: ["**/internal/cli/*.go", "**/internal/cli/console/**", "!$test"]
          deny:
            - {pkg: github.com/lnpatience/patience/internal/lab, desc: that is for cli/lab}
    forbidigo:
      forbid:
        - {pattern: '^time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)$', msg: the market and the strategy are told the time}
  exclusions:
    generated: strict
    rules:
      - {linters: [forbidigo], path-except: 'internal/queue/(payment|market|strategy)/'}
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
