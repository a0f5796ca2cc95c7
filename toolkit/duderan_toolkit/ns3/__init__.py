"""ns-3, as a separate process. It is under GPL-2.0, and is never imported."""
