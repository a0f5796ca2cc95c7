"""The JSON formats: bytes to `Network`, and results back to bytes."""
