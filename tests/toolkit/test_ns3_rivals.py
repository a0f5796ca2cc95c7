"""Which band each cell gets under frequency reuse."""

import pytest

import duderan
from duderan_toolkit.ns3.rivals import RIVALS, bands


@pytest.mark.parametrize(
    ("is_macro", "expected"),
    [
        ([True], [[0, 100]]),
        ([True, False], [[0, 52], [52, 48]]),
        ([False, False], [[0, 48], [48, 52]]),
        ([True, True, True], [[0, 32], [32, 36], [68, 32]]),
        ([True, False, True, False], [[0, 52], [0, 52], [52, 24], [76, 24]]),
    ],
)
def test_reuse_leaves_none_of_the_carrier_idle(is_macro, expected):
    stations = duderan.Stations(is_macro, position_m=[(100 * each, 0) for each in range(len(is_macro))])
    assert sorted(bands(stations, RIVALS["stock-reuse"]).tolist()) == expected


def test_small_cells_that_are_close_get_unlike_bands():
    stations = duderan.Stations([True] + [False] * 4, position_m=[(x, 0) for x in (250, 0, 500, 0, 520)])
    _, west, east, by_west, by_east = bands(stations, RIVALS["stock-reuse"])[:, 0]
    assert west != by_west
    assert east != by_east
