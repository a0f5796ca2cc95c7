import numpy as np

from duderan.joint.slots.rounds import EXCHANGE
from tests.moves import booking_tolerance, in_each_direction, on_each_network, run_rounds


@on_each_network
@in_each_direction
def test_predicts_its_change_with_the_powers_that_it_settles(name, dl_share):
    changes = run_rounds(name, [EXCHANGE], dl_share, fixed_powers=False)
    assert changes.moves_made[EXCHANGE] == changes.moves_made.sum() > 0
    np.testing.assert_allclose(changes.predicted, changes.true, atol=booking_tolerance(name))
    np.testing.assert_allclose(changes.booked, changes.true, atol=booking_tolerance(name))
