"""The errors that a study measures, by the names that its key `columns` takes."""

from typing import NamedTuple


class Measure(NamedTuple):
    heading: str
    error: str  # its column in errors.csv
    rate: str  # its column in rates.csv
    resolution: str  # the column of errors.csv below which it means nothing


MEASURES = {
    "Y0": Measure("Y₀", "error", "rate", "resolution"),
    "Z0": Measure("Z₀", "z_error", "z_rate", "z_resolution"),
    "Y-max": Measure("Y, max", "y_max_error", "y_max_error_rate", "resolution"),
    "Z-max": Measure("Z, max", "z_max_error", "z_max_error_rate", "z_resolution"),
    "Y-L2": Measure("Y, L²", "l2_error", "l2_error_rate", "resolution"),
    "Z-L2": Measure("Z, L²", "z_l2_error", "z_l2_error_rate", "z_resolution"),
}
# Over a field's own window, whose ends differ from case to case.
WHOLE_FIELD = Measure("Y, field", "max_error", "max_error_rate", "resolution")
SECONDS = "seconds"  # the one further column
