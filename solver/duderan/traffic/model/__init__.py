"""The queueing model. It predicts each device's mean latency, and how often it meets its deadline."""
