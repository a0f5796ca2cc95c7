"""The Monte Carlo evaluation of the paper's Section V."""
