"""A planner's questions: does it hold, how much more fits, what if, and why."""
