"""`duderan steer`: from a RAN's stream of reports to handover commands. The controller stays stateless."""
