# No logger. The run's folder still gets its curves, metrics and report.
