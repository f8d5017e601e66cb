import numpy as np
import pytest

from gbsde import InputError
from gbsde.formulas.formula import Scope
from gbsde.model.coefficient import Coefficient

X = [np.array([1.0, 2.0]), np.array([3.0, 4.0]), np.array([5.0, 6.0])]


def driver(value, noise_dimension):
    return Coefficient(value, ("f",), "txyz", 3, Scope(), noise_dimension)


@pytest.mark.parametrize(
    ("value", "z"),
    [
        ("x3 * z + y", [10.0]),
        ("x3 * z2 + y", [0.0, 10.0]),
        (lambda t, x, y, z: x[2] * z + y, [10.0]),
        (lambda t, x, y, z: x[2] * z[1] + y, [0.0, 10.0]),
    ],
)
def test_the_state_may_have_more_axes_than_the_noise(value, z):
    f = driver(value, len(z))
    assert f(0.0, X, 1.0, z).tolist() == f.on(X)(0.0, 1.0, z).tolist() == [51, 61]


def test_z_has_only_the_entries_of_the_noise():
    with pytest.raises(InputError, match="may use t, x1, x2, x3, y, z1, z2"):
        driver("z3", 2)
    with pytest.raises(InputError, match="is inf at z = 0;"), np.errstate(divide="ignore"):
        driver("1 / z", 1)(0.0, X, 1.0, [0.0])
