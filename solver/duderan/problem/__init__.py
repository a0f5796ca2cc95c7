"""A network and an allocation as the compiled code sees them: named tuples of arrays."""
