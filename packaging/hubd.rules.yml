# Prometheus alert rules for hubd. docs/alerting.md says how to load them, and how to route them in Alertmanager.
# Paging comes on top of the console and the relays, and replaces neither.
groups:
  - name: hubd
    interval: 5s
    rules:
      # A hubd that cannot be scraped has no series, which would resolve its alarms. These two rules keep their last
      # result for as long as the scrape fails.
      - record: hubd:alarm
        expr: hubd_alarm_info or (hubd:alarm and on (job, instance) up == 0)
      - record: hubd:target
        expr: (hubd_online * 0 + 1) or (hubd:target and on (job, instance) up == 0)

      - alert: HubdFire
        expr: hubd:alarm
        labels:
          severity: critical
        annotations:
          summary: 'Alarm at {{ with $labels.name }}{{ . }} {{ end }}${{ $labels.address }}{{ with $labels.zone }}, zone {{ . }}{{ end }}'
          description: '{{ or $labels.guidance "The alarm stands, or its detector went silent first." }}'

      # This also catches an alarm that began and ended between two scrapes.
      - alert: HubdEndedAlarm
        expr: sum by (job, instance) (hubd_open_records{kind="alarm", condition="ended", acknowledged="false"}) > 0
        labels:
          severity: critical
        annotations:
          summary: 'Alarms that ended before anyone acknowledged them: {{ $value }}'

      - alert: HubdAlarmUnacknowledged
        expr: sum by (job, instance) (hubd_open_records{kind="alarm", acknowledged="false"}) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: 'Nobody has acknowledged an alarm for 2 minutes'

      - alert: HubdDown
        expr: (up == 0 and on (job, instance) hubd:target) or up{job="hubd"} == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: 'hubd cannot be reached, so a fire would page nobody'

      - alert: HubdNotScraped
        expr: absent(hubd:target) and on () absent(up{job="hubd"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: 'Prometheus scrapes no hubd, so a fire would page nobody'

      - alert: HubdHubLost
        expr: hubd_online == 0
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: 'The master hub does not answer, so no detector is watched'

      # One alert stands for all faults, because a dead hub takes hundreds of devices with it.
      - alert: HubdFaults
        expr: hubd_faults > 0 and on (job, instance) hubd_online == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: 'Devices that have failed or are missing: {{ $value }}'

      - alert: HubdOverdue
        expr: hubd_overdue > 0
        labels:
          severity: warning
        annotations:
          summary: 'Inhibits or walk tests that have outlasted their end: {{ $value }}'

      - alert: HubdLeftAbnormal
        expr: hubd_abnormal{kind=~"walk-test|inhibit|forced-relay|heavy-mask"} > 0
        for: 24h
        labels:
          severity: info
        annotations:
          summary: 'Abnormal for over a day: {{ $labels.kind }}. See hubd abnormal'

      - alert: HubdWarnings
        expr: hubd_warnings > 0
        for: 15m
        labels:
          severity: info
        annotations:
          summary: 'Devices with a warning: {{ $value }}'

      - alert: HubdDiskFailing
        expr: hubd_journal_failing + hubd_register_failing + hubd_accounts_failing > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: 'hubd cannot keep its alarms, journal or accounts on the disk'

      - alert: HubdStandbyNotReady
        expr: hubd_pair_ready == 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: 'The standby is not ready to take over. See hubd status'

      - alert: HubdNoisyLine
        expr: hubd_port_error_ratio > 0.05 and on (job, instance) hubd_faults == 0
        for: 15m
        labels:
          severity: info
        annotations:
          summary: 'Port {{ $labels.port }} of hub ${{ $labels.hub }} loses {{ $value | humanizePercentage }} of its requests'

      - alert: HubdFailedLogins
        expr: increase(hubd_failed_logins_total[15m]) > 20
        labels:
          severity: info
        annotations:
          summary: 'Over 20 logins have failed in 15 minutes. The journal says from where'
