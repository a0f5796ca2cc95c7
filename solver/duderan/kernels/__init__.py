"""Compiled algorithms. They trust their input: `Network` has checked it."""
