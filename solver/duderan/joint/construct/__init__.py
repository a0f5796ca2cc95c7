"""The first complete decision, from the paper's best scheme or the running network, and the rules that bind it."""
