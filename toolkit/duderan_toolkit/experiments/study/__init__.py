"""The Monte Carlo evaluation of the paper's Section V, for any schemes and sites."""
