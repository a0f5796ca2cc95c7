"""A proven lower bound on the objective of any decision. `proof.py` orders the work."""
