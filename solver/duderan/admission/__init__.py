"""Whom to serve. It is settled once, so that every scheme serves the same devices."""
