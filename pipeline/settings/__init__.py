"""Job settings. A key in a job file, a keyword of `plan` and a flag share one name."""
