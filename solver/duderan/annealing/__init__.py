"""What every search shares: its budget, its random numbers, and the order in which it prefers decisions."""
