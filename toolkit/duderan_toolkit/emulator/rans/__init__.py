"""The RANs that a session can step: the built-in one, ns-3 and a user's."""
