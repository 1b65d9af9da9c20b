# Prometheus alert rules. List this file under rule_files, and scrape the address
# of --metrics in a job named p4vpls.
groups:
  - name: p4vpls
    rules:
      - alert: P4vplsUnreachable
        expr: up{job="p4vpls"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
      - alert: P4vplsNotReady
        expr: p4vpls_ready == 0 unless on (instance) p4vpls_switch_role{role="standby"} == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has not programmed its switch"
          description: See /readyz, or p4vpls show switch.
      - alert: P4vplsServicesDown
        expr: p4vpls_services{state!="up"} > 0 and on (instance) p4vpls_ready == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} services of {{ $labels.instance }} are down: {{ $labels.state }}"
          description: See p4vpls show services --down.
      - alert: P4vplsPseudowiresDown
        expr: p4vpls_pseudowires{state!~"up|standby|remote_standby|not_forwarder"} > 0 and on (instance) p4vpls_ready == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} pseudowires of {{ $labels.instance }} are down: {{ $labels.state }}"
          description: See p4vpls show pseudowires --down.
      - alert: P4vplsCorePortDown
        expr: p4vpls_port_up{role="core"} == 0 and on (instance) p4vpls_ready == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The core port {{ $labels.interface }} of {{ $labels.instance }} is down"
          description: See p4vpls show interfaces.
      - alert: P4vplsLDPSessionsDown
        expr: p4vpls_ldp_neighbors{state!="operational"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} LDP sessions of {{ $labels.instance }} are {{ $labels.state }}"
          description: See p4vpls show neighbors --down.
      - alert: P4vplsBGPSessionsDown
        expr: sum by (instance) (p4vpls_bgp_neighbors{state!="established"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} BGP sessions of {{ $labels.instance }} are down"
          description: See p4vpls show bgp.
      - alert: P4vplsCustomerLoop
        expr: increase(p4vpls_mac_events_total{event="loop"}[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has blocked a port on which a MAC kept moving"
          description: p4vpls show services NAME gives the port and the MAC.
      - alert: P4vplsMACLimitReached
        expr: p4vpls_mac_limit_alarms > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} services or ports of {{ $labels.instance }} are at their MAC limit"
          description: See p4vpls show services.
      - alert: P4vplsMACTableAlmostFull
        expr: p4vpls_macs / (p4vpls_switch_mac_capacity > 0) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The MAC table of {{ $labels.instance }} is {{ $value | humanizePercentage }} full"
      - alert: P4vplsSwitchDisagrees
        expr: increase(p4vpls_switch_events_total{event=~"failed_update|audit_repair"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The switch of {{ $labels.instance }} refused an update, or its tables were changed: {{ $labels.event }}"
          description: See p4vpls show switch, and the log.
