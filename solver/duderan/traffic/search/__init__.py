"""`joint` under `bands` and `cells`: simulated annealing on the queueing model.

A move is judged exactly in the queues that it touches, and by prices for the interference that it causes elsewhere.
Every so often a review settles the whole network, sets new prices and remembers the best layout so far.
"""
