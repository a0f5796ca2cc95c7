"""An emulated RAN that runs against a controller in closed loop."""
