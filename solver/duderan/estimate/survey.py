"""What the reports say, and the propagation law that is fitted to them."""

from typing import NamedTuple

from duderan.arrays import Bools, Floats, Ints, LinkTable


class Survey(NamedTuple):
    """All reports. A device's unreported path loss to a station exceeds `reference_dbm` less its `weakest_dbm`."""

    link_of: LinkTable  # K x M
    first: Ints  # K + 1
    station: Ints  # L
    path_loss_db: Floats  # L; infinite for a link that says nothing of distance
    weakest_dbm: Floats  # K; the least RSRP that each device reports; infinite if it reports none
    reference_dbm: Floats  # M
    is_macro: Bools  # M
    listed: Ints  # the stations that some device reports. The others serve nobody, and so never interfere


class Propagation(NamedTuple):
    """Path loss is `intercept_db` + 10 `exponent` log10(distance), plus a logistic residual of scale `scatter_db`.

    The residual is shadowing and error together. Its tails are heavier than a normal's, so that a few links that
    defy the law, as those along streets do, cannot drag the fit.
    """

    station_xy: Floats  # M x 2, in units of the usual distance between neighbouring stations
    intercept_db: Floats  # M
    exponent: float
    scatter_db: float
    extent: float  # devices are normally distributed about the origin, with this variance on each axis


# Added to squared distances, since no device is quite at an antenna.
LEAST_SQUARED_DISTANCE = 1e-4
