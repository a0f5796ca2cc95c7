"""Load-testing a controller's decision latency."""
