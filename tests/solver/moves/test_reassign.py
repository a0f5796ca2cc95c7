import numpy as np

from duderan.joint.slots.rounds import REASSIGN
from tests.moves import booking_tolerance, in_each_direction, on_each_network, run_rounds


@on_each_network
@in_each_direction
def test_predicts_its_change_at_fixed_powers(name, dl_share):
    changes = run_rounds(name, [REASSIGN], dl_share, fixed_powers=True)
    assert np.count_nonzero(changes.true) > 0
    # Insertion costs have three digits.
    np.testing.assert_allclose(changes.predicted, changes.true, atol=max(booking_tolerance(name), 3e-4))


@on_each_network
@in_each_direction
def test_books_its_change_with_the_powers_that_it_settles(name, dl_share):
    changes = run_rounds(name, [REASSIGN], dl_share, fixed_powers=False)
    assert changes.moves_made[REASSIGN] > 5
    np.testing.assert_allclose(changes.booked, changes.true, atol=booking_tolerance(name))
