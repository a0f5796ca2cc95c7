"""A user's own code, named as `module:name`."""
