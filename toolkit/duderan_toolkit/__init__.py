"""Tools around the controller: its command, client, emulated RAN, load test and studies."""
