"""Optimal uplink powers (problem Q5), which split into one convex problem for each set of devices that interfere."""
