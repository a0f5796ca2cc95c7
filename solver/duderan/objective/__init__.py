"""What a decision costs. Each formula stands once, with its fast forms beside it."""
