"""Types for keys whose Python type alone does not say what a file may hold.

Public classes use these in their signatures, so this module imports neither pydantic nor yaml.
"""

from enum import Enum, auto
from typing import Annotated, Any


class Form(Enum):
    """What a file may hold for a key, as in `rate: Annotated[Rates, Form.BY_TIME]`."""

    ARRAY = auto()  # a number or a formula, or lists of them to any depth
    BY_TIME = auto()  # a number or a formula, or a mapping from times to those
    BANDS = auto()  # an array, or a mapping from times to arrays
    TABLE = auto()  # the path of a file from the folder of this one; or a mapping with it as `file`


Array = Annotated[Any, Form.ARRAY]  # from Python, also tuples and NumPy's arrays
Bands = Annotated[Any, Form.BANDS]
TableSource = Annotated[Any, Form.TABLE]  # from Python, also a DataFrame
