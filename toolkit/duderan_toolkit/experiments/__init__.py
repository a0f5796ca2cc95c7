"""Many random networks at once: studies and data sets."""
