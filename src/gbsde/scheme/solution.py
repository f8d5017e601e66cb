"""What a solve returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gbsde.model.coefficient import axis_names

if TYPE_CHECKING:
    import xarray

Variable = tuple[tuple[str, ...], np.ndarray, dict[str, str]]  # dimensions, values, attributes


def described(dims: tuple[str, ...], values: np.ndarray, long_name: str) -> Variable:
    return dims, values, {"long_name": long_name}


@dataclass(frozen=True, eq=False)
class Solution:
    """Y_t = u(t, B_t), Z = ∇u and the worst-case scenario, on a window around x = 0.

    Attributes:
        times: the stored time levels, from 0 to T.
        axes: the coordinates along each axis.
        y: u, as (times, *axes). At the time of a payment it includes the payment.
        z: ∇u, as (times, *axes, d).
        scenario: the index into `covariances` that attains the maximum, and -1 at T.
            With `variance`, 0 is its lower end and 1 its upper. A tie follows the neighbours.
        covariances: the scenarios, as (scenarios, d, d).
        hessian0: the second derivatives of u at (0, 0), as (d, d).
        steps, substeps, theta: the scheme; with a tolerance, that of the finest solve.
        work: the number of lattice edges swept.
        warnings: reasons to distrust the result.
        error_estimate: with a tolerance, the estimate of |y0 - Y_0|.
        order: with a tolerance, the leading order in Δt that was extrapolated, if any.
    """

    times: np.ndarray = field(repr=False)
    axes: tuple[np.ndarray, ...] = field(repr=False)
    y: np.ndarray = field(repr=False)
    z: np.ndarray = field(repr=False)
    scenario: np.ndarray = field(repr=False)
    covariances: np.ndarray = field(repr=False)
    hessian0: np.ndarray = field(repr=False)
    steps: int
    substeps: int
    theta: tuple[float, float]
    work: int
    warnings: tuple[str, ...] = ()
    error_estimate: float | None = None
    order: float | None = None

    @property
    def _origin(self) -> tuple[int, ...]:
        return (0, *(len(axis) // 2 for axis in self.axes))

    @property
    def y0(self) -> float:
        """Y_0 = u(0, 0)."""
        return float(self.y[self._origin])

    @property
    def z0(self) -> Any:
        """Z_0: a number for d = 1, and an array of d numbers otherwise."""
        z0 = self.z[self._origin]
        return float(z0[0]) if len(z0) == 1 else z0

    def summary(self) -> dict[str, Any]:
        """The numbers that are not fields, ready for JSON."""
        known = {"error_estimate": self.error_estimate, "order": self.order}
        return {
            "y0": self.y0,
            "z0": np.asarray(self.z0).tolist(),
            **{key: value for key, value in known.items() if value is not None},
            "N": self.steps,
            "M": self.substeps,
            "theta1": self.theta[0],
            "theta2": self.theta[1],
            "work": self.work,
            "warnings": "\n".join(self.warnings),
        }

    def variables(self) -> dict[str, Variable]:
        """The fields and their coordinates, with names and dimensions."""
        names = axis_names(len(self.axes))
        dims = ("t", *names)
        variables = {"t": described(("t",), self.times, "time")}
        for name, axis in zip(names, self.axes, strict=True):
            variables[name] = described((name,), axis, f"position {name} of B")
        variables["Y"] = described(dims, self.y, "solution Y = u(t, x)")
        for index, name in enumerate(names):
            variables[f"Z{name[1:]}"] = described(dims, self.z[..., index], f"du/d{name}")
        variables["scenario"] = described(dims, self.scenario, "worst-case scenario (-1 at T)")
        variables["covariance"] = described(("s", "i", "j"), self.covariances, "Q of scenario s")
        variables["hessian0"] = described(("i", "j"), self.hessian0, "Hessian of u at (0, 0)")
        return variables

    def to_xarray(self) -> "xarray.Dataset":
        """Y, Z (Z1, Z2, Z3 for d ≥ 2) and scenario over t and x, with the summary as attributes."""
        import xarray

        return xarray.Dataset(self.variables(), attrs=self.summary())
