"""What a caller gives and gets, checked once on the way in."""
