# Deploy with: prefect deploy --all --prefect-file deployments/prefect.yaml
name: krigflow

# Nothing to fetch: the flows come with the krigflow package, which the worker has installed.
pull: []

# A run starts in a temporary folder, so every path begins with / or ~ (the home of the worker's user).
deployments:
  - name: nightly
    description: Goes on with one campaign for up to eight hours a night, until its budget is spent.
    entrypoint: krigflow.flows.deployed.campaign
    work_pool: { name: krigflow }
    schedules:
      - { cron: "0 22 * * *", timezone: UTC }
    parameters:
      source: borehole # or a definition file: ~/beam/beam.toml
      dir: ~/krigflow/nightly.campaign
      max_time: 8h

  - name: detached
    description: Every ten minutes, collects the results of a campaign's queue jobs and submits new ones.
    entrypoint: krigflow.flows.deployed.campaign
    work_pool: { name: krigflow }
    schedules:
      - { cron: "*/10 * * * *", timezone: UTC, active: false } # name your definition below, then set true
    parameters:
      source: ~/wing/wing.toml # with dispatch = "jobs" in its [cluster] table
      dir: ~/wing/wing.campaign
      detach: true

  - name: on-demand
    description: Starts or continues the campaign that is named when the run is created.
    entrypoint: krigflow.flows.deployed.campaign
    work_pool: { name: krigflow }

  - name: study
    description: The four built-in simulators with several seeds each, and a table of their errors.
    entrypoint: krigflow.flows.study.study
    work_pool: { name: krigflow }
    parameters:
      dir: ~/krigflow/study
      problems: [house, spring, truss, borehole]
      seeds: [0, 1, 2]
