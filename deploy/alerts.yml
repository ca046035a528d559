# Prometheus alert rules. They assume a scrape job named graphd.
groups:
  - name: graphd
    rules:
      - alert: GraphdDown
        expr: up{job="graphd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
      - alert: GraphdDegraded
        expr: epistemic_graph_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is degraded; graphd status gives the reason."
      - alert: GraphdLogStalled
        expr: epistemic_graph_applied_version > epistemic_graph_durable_version and changes(epistemic_graph_durable_version[2m]) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Writes on {{ $labels.instance }} are waiting, and none is becoming durable."
      - alert: GraphdSlowSyncs
        expr: histogram_quantile(0.99, rate(epistemic_graph_log_sync_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One sync in a hundred on {{ $labels.instance }} takes over 250 ms."
      - alert: GraphdCheckpointsFailing
        expr: increase(epistemic_graph_checkpoint_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Checkpoints on {{ $labels.instance }} fail, so its log is growing."
      - alert: GraphdOverloaded
        expr: max_over_time(epistemic_graph_inflight_permits_available[5m]) == 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has had no admission permit to spare for five minutes."
      - alert: GraphdMemoryFull
        expr: epistemic_graph_memory_full == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is at its memory limit, and refuses writes."
      - alert: GraphdInternalErrors
        expr: increase(epistemic_graph_errors_total{code="internal"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Requests to {{ $labels.instance }} fail with internal errors; see its log."
      - alert: GraphdWrongSecrets
        expr: rate(epistemic_graph_auth_failures_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Requests to {{ $labels.instance }} keep failing authentication."
      - alert: GraphdNoLeader
        expr: epistemic_graph_raft_has_leader == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} knows no cluster leader."
      - alert: GraphdReplicaBehind
        expr: epistemic_graph_raft_lag_versions > 1000000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is over a million versions behind."
      - alert: GraphdMemberOut
        expr: epistemic_graph_raft_members_out > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sees {{ $value }} of its cluster's members out; graphd cluster status names them."
