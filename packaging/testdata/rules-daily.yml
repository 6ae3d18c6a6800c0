# This test takes long steps, because a day in steps of 5 s would be slow.
rule_files: [../hubd.rules.yml]
evaluation_interval: 4m
tests:
  - name: What is left abnormal for a day
    interval: 4m
    input_series:
      - {series: 'hubd_abnormal{job="hubd",instance="a",kind="forced-relay"}', values: '1x400'}
    alert_rule_test:
      - eval_time: 24h4m
        alertname: HubdLeftAbnormal
        exp_alerts:
          - exp_labels: {job: hubd, instance: a, severity: info, kind: forced-relay}
            exp_annotations: {summary: "Abnormal for over a day: forced-relay. See hubd abnormal"}
