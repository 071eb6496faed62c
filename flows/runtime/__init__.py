"""What the flows need of Prefect: a server, monitoring, logs and schedules."""
