import numpy as np
import pytest

from duderan.joint.slots.rounds import REASSIGN, RELOCATE
from tests.moves import booking_tolerance, in_each_direction, on_each_network, run_rounds


@on_each_network
@in_each_direction
def test_predicts_its_change_at_fixed_powers(name, dl_share):
    changes = run_rounds(name, [REASSIGN, RELOCATE], dl_share, fixed_powers=True)
    assert changes.moves_made[RELOCATE] > 5
    # Insertion costs have three digits.
    np.testing.assert_allclose(changes.predicted, changes.true, atol=max(booking_tolerance(name), 3e-4))


@on_each_network
@in_each_direction
def test_books_its_change_with_the_powers_that_it_settles(name, dl_share):
    changes = run_rounds(name, [REASSIGN, RELOCATE], dl_share, fixed_powers=False)
    assert changes.moves_made[RELOCATE] > 5
    np.testing.assert_allclose(changes.booked, changes.true, atol=booking_tolerance(name))


@pytest.mark.parametrize("name", ["dense", "sparse", "wider than the lanes"])
def test_settled_powers_are_no_worse_than_the_closed_form_on_the_whole(name):
    changes = run_rounds(name, [REASSIGN, RELOCATE], 0.0, fixed_powers=False)
    assert changes.true.sum() < changes.predicted.sum()
