"""What a solve returns."""

from bisect import bisect_left
from collections.abc import Mapping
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
    """Y_t = u(t, X_t), Z and the worst-case scenario, on a window around x0.

    Attributes:
        times: the stored times, from 0 to T.
        axes: the coordinates along each axis, which need not be evenly spaced.
        y: u, as (times, *axes). At the time of a payment it includes the payment.
        z: Z = diffusionᵀ ∇u, as (times, *axes, d).
        scenario: the index into `covariances` that attains the maximum, and -1 at T.
            With `variance`, 0 is its lower end and 1 its upper.
        covariances: the scenarios at (0, x0), as (scenarios, d, d).
        hessian0: the second derivatives of u at (0, x0), as (d, d).
        steps: the number of time steps; with a tolerance, that of the finest solve.
        substeps, theta: M and (θ1, θ2) of the lattice, and None for the implicit engine.
        work: the weights applied: lattice edges swept, or matrix entries over all iterations.
        warnings: reasons to distrust the result.
        error_estimate: with a tolerance, the estimate of |y0 - Y_0|.
        order: with a tolerance, the leading order in Δt that was extrapolated, if any.
        engine: "lattice" or "implicit".
        x0: where the state starts. Empty stands for 0.
        binding: with obstacles or a domain, as `y`: -1 where the lower obstacle binds, 1 where the
            upper does, 2 on the boundary, and else 0.
        z0_error, hessian0_error: with a tolerance, the error estimates of Z_0 and `hessian0`.
        time_derivative0: from the implicit engine, ∂u/∂t at (0, x0).
        time_derivative0_error: with a tolerance, its error estimate.
        tie: as `y`: whether another scenario does as well as `scenario`, as far as the solve can
            tell. Files from before format 3 lack it.
        sensitivities: for a System, the derivative of y0 in the weight of each probe.
    """

    times: np.ndarray = field(repr=False)
    axes: tuple[np.ndarray, ...] = field(repr=False)
    y: np.ndarray = field(repr=False)
    z: np.ndarray = field(repr=False)
    scenario: np.ndarray = field(repr=False)
    covariances: np.ndarray = field(repr=False)
    hessian0: np.ndarray = field(repr=False)
    steps: int
    substeps: int | None
    theta: tuple[float, float] | None
    work: int
    warnings: tuple[str, ...] = ()
    error_estimate: float | None = None
    order: float | None = None
    engine: str = "lattice"
    x0: tuple[float, ...] = ()
    binding: np.ndarray | None = field(default=None, repr=False)
    z0_error: np.ndarray | None = field(default=None, repr=False)
    hessian0_error: np.ndarray | None = field(default=None, repr=False)
    time_derivative0: float | None = field(default=None, repr=False)
    sensitivities: np.ndarray | None = field(default=None, repr=False)
    time_derivative0_error: float | None = field(default=None, repr=False)
    tie: np.ndarray | None = field(default=None, repr=False)

    def replaced(self, **changes: Any) -> "Solution":
        """As `dataclasses.replace`, which is too slow for a price that takes a millisecond."""
        if unknown := changes.keys() - self.__dataclass_fields__.keys():
            raise TypeError(f"a Solution has no field {min(unknown)}")
        new = object.__new__(Solution)
        vars(new).update(vars(self), **changes)
        return new

    @property
    def origin(self) -> tuple[int, ...]:
        """The index of (0, x0) in the fields."""
        x0 = self.x0 or (0.0,) * len(self.axes)
        return (0, *map(bisect_left, self.axes, x0))

    @property
    def y0(self) -> float:
        """Y_0 = u(0, x0)."""
        return float(self.y.item(self.origin))

    @property
    def z0(self) -> Any:
        """Z_0: a number for d = 1, and an array of d numbers otherwise."""
        z0 = self.z[self.origin]
        return float(z0[0]) if len(z0) == 1 else z0

    def summary(self) -> dict[str, Any]:
        """The numbers that are not fields, ready for JSON."""
        known: dict[str, Any] = {"error_estimate": self.error_estimate, "order": self.order}
        if self.z0_error is not None:
            known["z0_error"] = self.z0_error.reshape(np.shape(self.z0)).tolist()
        theta1, theta2 = self.theta or (None, None)
        return {
            "y0": self.y0,
            "z0": np.asarray(self.z0).tolist(),
            **{key: value for key, value in known.items() if value is not None},
            "engine": self.engine,
            "N": self.steps,
            "M": self.substeps,
            "theta1": theta1,
            "theta2": theta2,
            "work": self.work,
            "warnings": "\n".join(self.warnings),
        }

    def variables(self) -> dict[str, Variable]:
        """The fields and their coordinates, with names and dimensions."""
        names = axis_names(len(self.axes))
        dims = ("t", *names)
        variables = {"t": described(("t",), self.times, "time")}
        for name, axis in zip(names, self.axes, strict=True):
            variables[name] = described((name,), axis, f"position {name} of the state")
        variables["Y"] = described(dims, self.y, "solution Y = u(t, x)")
        for index, name in enumerate(axis_names(len(names), "Z")):
            variables[name] = described(dims, self.z[..., index], f"{name} = diffusion' grad u")
        variables["scenario"] = described(dims, self.scenario, "worst-case scenario (-1 at T)")
        if self.tie is not None:
            meaning = "1 where another scenario does as well, else 0"
            variables["tie"] = described(dims, self.tie.astype(np.int8), meaning)
        if self.binding is not None:
            meaning = "-1 on the lower obstacle, 1 on the upper, 2 on the boundary, else 0"
            variables["binding"] = described(dims, self.binding, meaning)
        variables["covariance"] = described(("s", "i", "j"), self.covariances, "Q of scenario s")
        variables["x0"] = described(("i",), np.array(self.x0 or [0.0] * len(names)), "start")
        variables["hessian0"] = described(("i", "j"), self.hessian0, "Hessian of u at (0, x0)")
        return variables

    @classmethod
    def from_variables(
        cls, data: Mapping[str, np.ndarray], attributes: Mapping[str, Any]
    ) -> "Solution":
        """The inverse of `variables` and `summary`. Format 1 has no x0 and no engine."""
        d, lattice = data["Y"].ndim - 1, attributes.get("M") is not None
        return cls(
            times=data["t"],
            axes=tuple(data[name] for name in axis_names(d)),
            y=data["Y"],
            z=np.stack([data[name] for name in axis_names(d, "Z")], axis=-1),
            scenario=data["scenario"],
            covariances=data["covariance"],
            hessian0=data["hessian0"],
            steps=int(attributes["N"]),
            substeps=int(attributes["M"]) if lattice else None,
            theta=(float(attributes["theta1"]), float(attributes["theta2"])) if lattice else None,
            work=int(attributes["work"]),
            warnings=tuple(attributes["warnings"].splitlines()),
            error_estimate=attributes.get("error_estimate"),
            order=attributes.get("order"),
            engine=attributes.get("engine", "lattice"),
            x0=tuple(data["x0"].tolist()) if "x0" in data else (),
            binding=data.get("binding"),
            z0_error=np.ravel(attributes["z0_error"]) if "z0_error" in attributes else None,
            tie=data["tie"] > 0 if "tie" in data else None,
        )

    def to_xarray(self) -> "xarray.Dataset":
        """Y, Z (Z1, Z2, Z3 for d ≥ 2) and scenario over t and x, with the summary as attributes."""
        import xarray

        known = {key: value for key, value in self.summary().items() if value is not None}
        return xarray.Dataset(self.variables(), attrs=known)
