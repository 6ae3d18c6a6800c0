# Tests of hubd.rules.yml: promtool test rules packaging/testdata/*.yml
rule_files: [../hubd.rules.yml]
evaluation_interval: 5s
tests:
  - name: A fire pages at once, and is not resolved by the death of hubd
    interval: 5s
    input_series:
      - {series: 'up{job="hubd",instance="a"}', values: '1x10 0x200 1x20'}
      - {series: 'hubd_online{job="hubd",instance="a"}', values: '1x10 stale _x200 1x20'}
      - {series: 'hubd_alarm_info{job="hubd",instance="a",address="1203",name="Export pump",zone="Process",guidance="Close valve 4"}', values: '_ 1x9 stale'}
    alert_rule_test:
      - {eval_time: 0s, alertname: HubdFire, exp_alerts: []}
      - eval_time: 5s
        alertname: HubdFire
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: critical, address: "1203", name: Export pump, zone: Process, guidance: Close valve 4}
            exp_annotations: {summary: "Alarm at Export pump $1203, zone Process", description: Close valve 4}
      - eval_time: 15m
        alertname: HubdFire
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: critical, address: "1203", name: Export pump, zone: Process, guidance: Close valve 4}
            exp_annotations: {summary: "Alarm at Export pump $1203, zone Process", description: Close valve 4}
      - eval_time: 15m
        alertname: HubdDown
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: critical}
            exp_annotations: {summary: "hubd cannot be reached, so a fire would page nobody"}
      - {eval_time: 15m, alertname: HubdNotScraped, exp_alerts: []}
      - {eval_time: 19m, alertname: HubdFire, exp_alerts: []}
      - {eval_time: 19m, alertname: HubdDown, exp_alerts: []}

  - name: A job of another name is watched too, and other programs are not
    interval: 5s
    input_series:
      - {series: 'up{job="fire",instance="a"}', values: '1 0x200'}
      - {series: 'hubd_online{job="fire",instance="a"}', values: '1 stale'}
      - {series: 'up{job="node",instance="a"}', values: '0x200'}
    alert_rule_test:
      - eval_time: 10m
        alertname: HubdDown
        exp_alerts:
          - exp_labels: {job: fire, instance: a, severity: critical}
            exp_annotations: {summary: "hubd cannot be reached, so a fire would page nobody"}

  - name: Rules without a scrape do not look healthy
    interval: 5s
    input_series:
      - {series: 'up{job="node",instance="a"}', values: '1x100'}
    alert_rule_test:
      - eval_time: 6m
        alertname: HubdNotScraped
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Prometheus scrapes no hubd, so a fire would page nobody"}

  - name: An alarm between two scrapes pages until it is acknowledged
    interval: 5s
    input_series:
      - {series: 'hubd_open_records{job="hubd",instance="a",kind="alarm",condition="ended",acknowledged="false"}', values: '0 1x40 0x5'}
    alert_rule_test:
      - eval_time: 5s
        alertname: HubdEndedAlarm
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: critical}
            exp_annotations: {summary: "Alarms that ended before anyone acknowledged them: 1"}
      - {eval_time: 1m, alertname: HubdAlarmUnacknowledged, exp_alerts: []}
      - eval_time: 3m
        alertname: HubdAlarmUnacknowledged
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: critical}
            exp_annotations: {summary: Nobody has acknowledged an alarm for 2 minutes}
      - {eval_time: 220s, alertname: HubdEndedAlarm, exp_alerts: []}

  - name: A lost hub is one page, and so is a dead slave hub
    interval: 5s
    input_series:
      - {series: 'hubd_online{job="hubd",instance="a"}', values: '0x24 1x24'}
      - {series: 'hubd_faults{job="hubd",instance="a"}', values: '4000x24 286x24'}
    alert_rule_test:
      - {eval_time: 20s, alertname: HubdHubLost, exp_alerts: []}
      - eval_time: 90s
        alertname: HubdHubLost
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: critical}
            exp_annotations: {summary: "The master hub does not answer, so no detector is watched"}
      - {eval_time: 90s, alertname: HubdFaults, exp_alerts: []}
      - eval_time: 4m
        alertname: HubdFaults
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: warning}
            exp_annotations: {summary: "Devices that have failed or are missing: 286"}

  - name: Lesser troubles
    interval: 5s
    input_series:
      - {series: 'hubd_overdue{job="hubd",instance="a"}', values: '1x200'}
      - {series: 'hubd_warnings{job="hubd",instance="a"}', values: '2x200'}
      - {series: 'hubd_faults{job="hubd",instance="a"}', values: '0x200'}
      - {series: 'hubd_journal_failing{job="hubd",instance="a"}', values: '0x200'}
      - {series: 'hubd_register_failing{job="hubd",instance="a"}', values: '1x200'}
      - {series: 'hubd_accounts_failing{job="hubd",instance="a"}', values: '0x200'}
      - {series: 'hubd_port_error_ratio{job="hubd",instance="a",hub="6002",port="2"}', values: '0.1x200'}
      - {series: 'hubd_port_error_ratio{job="hubd",instance="a",hub="6002",port="3"}', values: '0.01x200'}
      - {series: 'hubd_failed_logins_total{job="hubd",instance="a"}', values: '0+1x200'}
      - {series: 'hubd_abnormal{job="hubd",instance="a",kind="inhibit"}', values: '1x200'}
    alert_rule_test:
      - eval_time: 0s
        alertname: HubdOverdue
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: warning}
            exp_annotations: {summary: "Inhibits or walk tests that have outlasted their end: 1"}
      - eval_time: 2m
        alertname: HubdDiskFailing
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: warning}
            exp_annotations: {summary: "hubd cannot keep its alarms, journal or accounts on the disk"}
      - {eval_time: 1m, alertname: HubdFailedLogins, exp_alerts: []}
      - eval_time: 16m
        alertname: HubdWarnings
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: info}
            exp_annotations: {summary: "Devices with a warning: 2"}
      - eval_time: 16m
        alertname: HubdNoisyLine
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: info, hub: "6002", port: "2"}
            exp_annotations: {summary: Port 2 of hub $6002 loses 10% of its requests}
      - eval_time: 16m
        alertname: HubdFailedLogins
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: info}
            exp_annotations: {summary: Over 20 logins have failed in 15 minutes. The journal says from where}
      - {eval_time: 16m, alertname: HubdLeftAbnormal, exp_alerts: []}

  - name: A standby that stays away is reported, and one that restarts is not
    interval: 5s
    input_series:
      - {series: 'hubd_pair_ready{job="hubd",instance="a"}', values: '1 0x5 1x10 0x20'}
    alert_rule_test:
      - {eval_time: 25s, alertname: HubdStandbyNotReady, exp_alerts: []}
      - eval_time: 3m
        alertname: HubdStandbyNotReady
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: warning}
            exp_annotations: {summary: The standby is not ready to take over. See hubd status}
