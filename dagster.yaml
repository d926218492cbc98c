# The Dagster instance. Each workspace starts with a copy of this file in its dagster/ folder.

telemetry:
  enabled: false

nux:
  enabled: false

# One run already keeps every core busy. The second slot lets a short run pass a long one.
concurrency:
  runs:
    max_concurrent_runs: 2

# Capturing standard error would take the terminal from the progress bar.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# To keep the instance in Postgres, put a `storage` block in place of this one.
event_log_storage:
  module: benmore.pipelines.event_log
  class: EventLog
  config:
    base_dir:
      env: DAGSTER_HOME
