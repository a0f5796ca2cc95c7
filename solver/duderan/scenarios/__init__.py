"""Networks for trials, and what their devices would report."""
