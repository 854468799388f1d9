"""The least stable eigenvalues of a Jacobian, by a search up the imaginary axis.

Arnoldi's method on A = (J - shift)⁻¹ also shows where there are *no* eigenvalues. After m steps
from a unit vector v, its next unit vector is q(A) v, for a polynomial q whose roots are the Ritz
values. A unit left eigenvector y with the eigenvalue μ therefore has |q(μ)| |y·v| ≤ 1. Since v is
random, y·v is very unlikely to be tiny, so no eigenvalue hides where |q| is huge. The search goes
on until that holds over the whole band of frequencies. ARPACK's restarts would lose this bound.

One start sees only one eigenvector of a repeated eigenvalue. So the search is run from further
starts, until one of them brings no new eigenvector.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import FlowError
from ..grid import Array
from ..units import format_time
from .equations import Equations
from .jacobian import Matrix

_RISK = 1e-3  # The chance, at most, that v all but misses a given eigenvector.
_ACCURACY, _RESOLUTION = 1e-6, 1e-3  # Of an eigenvalue, as shares of its distance from the shift.
_STEPS_BETWEEN_LOOKS, _MOST_STEPS, _MOST_SHIFTS = 15, 300, 40
_FIRST_SHIFT, _CLOSEST_SHIFT = 0.12, 1e-6  # From the axis, as shares of the highest frequency.

Complex = NDArray[np.complex128]
Inverse = Callable[[np.ndarray], np.ndarray]  # It multiplies a vector by A.


class Spectrum(NamedTuple):
    """The fastest-growing first. A conjugate pair appears once, with its positive frequency."""

    values: Complex
    vectors: Complex  # (mode, unknown)

    @property
    def every_value(self) -> Complex:
        """With each pair twice, so that the nth growth rate is continuous along a branch."""
        return np.repeat(self.values, 1 + (self.values.imag > 0))

    @property
    def unstable(self) -> int:
        return int((self.every_value.real > 0).sum())


class _Ritz(NamedTuple):
    """What Arnoldi's method knows after some steps."""

    shift: complex
    roots: Complex  # Of q. The eigenvalues of J that they stand for are `values`.
    log_scale: float  # q is the product of (μ - root), divided by this.
    converged: NDArray[np.bool_]
    vectors: Callable[[ArrayLike], Complex]
    is_complete: bool

    @property
    def values(self) -> Complex:
        return self.shift + 1 / self.roots

    def reach(self, low: float, high: float, floor: float, size: int) -> float:
        """How far above the frequency `low` every eigenvalue that outgrows `floor` is known."""
        values = self.values
        steps = np.union1d(
            np.linspace(low, high, 100), low + np.geomspace(1e-6, 1, 60) * (high - low)
        )
        frequencies = np.union1d(steps, values.imag[(low < values.imag) & (values.imag < high)])
        ceiling = self.shift.real / _FIRST_SHIFT  # Growth beyond it stood out at the first shift.
        rates = floor + np.append(0, np.geomspace(1e-3, 1, 7)) * (ceiling - floor)
        mu = 1 / (rates[:, None] + 1j * frequencies - self.shift)[..., None]
        # Beside an eigenvalue that is known, q is small for a good reason.
        distances = np.maximum(abs(mu - self.roots), _RESOLUTION * abs(mu) * self.converged)
        log_q = np.log(distances + 1e-300).sum(axis=2).min(axis=0) - self.log_scale
        doubts = [
            *frequencies[log_q < math.log(math.sqrt(size) / _RISK)],
            *values.imag[~self.converged & (values.real > floor) & (values.imag >= low)],
        ]
        return float(steps[steps < min(doubts, default=math.inf)].max(initial=low))


def _arnoldi(
    equations: Equations, inverse: Inverse, shift: complex, most: int, seed: int = 0
) -> Iterator[_Ritz]:
    most = min(most, equations.freedom)
    basis = np.zeros((most + 1, equations.size), type(shift))
    hessenberg = np.zeros((most + 1, most), type(shift))
    start = equations.keeping_volume(np.random.default_rng(seed).normal(size=equations.size))
    basis[0] = start / np.linalg.norm(start)
    for m in range(1, most + 1):
        new = inverse(basis[m - 1])
        for _ in range(2):  # The second pass removes the first one's round-off.
            new = equations.keeping_volume(new)
            overlaps = (basis[:m] @ new.conj()).conj()
            new -= overlaps @ basis[:m]
            hessenberg[:m, m - 1] += overlaps
        hessenberg[m, m - 1] = size = np.linalg.norm(new) + 1e-300
        basis[m] = new / size
        if m == most or m % (_STEPS_BETWEEN_LOOKS * (1 + m // 150)) == 0:
            roots, mixes = np.linalg.eig(hessenberg[:m, :m])
            yield _Ritz(
                shift,
                roots.astype(complex),
                np.log(abs(np.diag(hessenberg, -1)[:m])).sum(),
                size * abs(mixes[-1]) < _ACCURACY * abs(roots),
                lambda chosen, mixes=mixes: mixes[:, chosen].T @ basis[: len(mixes)],  # type: ignore[misc]
                m == equations.freedom,
            )


def least_stable(equations: Equations, x: Array, count: int, highest: float) -> Spectrum:
    """Every growing mode, and at least `count` in all, with frequencies up to `highest`."""
    jacobian = equations.sparsity.jacobian(equations.rate, x)
    if not np.isfinite(jacobian.data).all():
        raise FlowError("the rate is NaN or infinite beside this state, so it has no modes")
    found = Spectrum(np.zeros(0, complex), np.zeros((0, equations.size), complex))
    low, distance = 0.0, _FIRST_SHIFT * highest
    for _ in range(_MOST_SHIFTS):
        shift = distance + 1j * (low + distance) if low else distance
        reach, more = _band(equations, jacobian, shift, found, count, low, highest)
        found = Spectrum(*map(np.concatenate, zip(found, more, strict=True)))
        if reach == highest:
            order = np.argsort(-found.values.real, kind="stable")
            order = order[: max(count, 1 + (found.values.real > 0).sum())]
            return Spectrum(found.values[order], found.vectors[order])
        low, distance = reach, (reach - low) / 2 or distance / 8
        if distance < _CLOSEST_SHIFT * highest:
            break
    covered = f"only down to a period of {format_time(2 * math.pi / low)}" if low else "nowhere"
    raise FlowError(
        f"the modes lie too close together, and the search succeeded {covered}: ask for fewer "
        "modes or a longer shortest period, or give the model more friction"
    )


def _band(
    equations: Equations,
    jacobian: Matrix,
    shift: complex,
    found: Spectrum,
    count: int,
    low: float,
    highest: float,
) -> tuple[float, Spectrum]:
    """How far above the frequency `low` one shift can see, and the new modes that it finds."""
    inverse, most = equations.sparsity.inverse(jacobian, shift), _MOST_STEPS + 4 * count
    for ritz in _arnoldi(equations, inverse, shift, most):
        # A complex shift sees a real eigenvalue with a trace of a frequency, of either sign.
        values, blur = ritz.values, 100 * _ACCURACY / abs(ritz.roots)
        values = np.where(abs(values.imag) < blur * bool(low), values.real, values)
        is_new = (abs(values[:, None] - found.values) > blur[:, None]).all(axis=1)
        # A mode that is seen to grow is reported, even from beyond the band.
        in_range = (values.imag >= 0) & ((values.imag <= highest) | (values.real > 0))
        known = ritz.converged & is_new & in_range
        rates = np.sort([*found.values.real, *values.real[known]])[::-1]
        wanted = max(count, 1 + (rates > 0).sum())
        floor = rates[wanted - 1] if len(rates) >= wanted else -math.inf
        reach = highest if ritz.is_complete else low
        if not ritz.is_complete and floor > -math.inf:
            reach = ritz.reach(low, highest, floor, equations.size)
        if reach == highest:
            break
    chosen = known & (values.real >= floor)
    modes = unchecked = Spectrum(values[chosen], ritz.vectors(chosen))
    for seed in itertools.count(1):
        # So many copies of a mode that decays are all that can be asked for.
        if not len(unchecked.values) or (seed > count and unchecked.values.real.max() <= 0):
            break
        again = _arnoldi(equations, inverse, shift, most, seed)
        unchecked = _copies(unchecked.values, modes, again, inverse)
        modes = Spectrum(*map(np.concatenate, zip(modes, unchecked, strict=True)))
    return reach, modes


def _copies(
    values: Complex, known: Spectrum, search: Iterator[_Ritz], inverse: Inverse
) -> Spectrum:
    """Those of these eigenvalues for which a search from another start finds a new eigenvector."""
    for ritz in search:
        roots = 1 / (values - ritz.shift)
        is_match = ritz.converged & (abs(ritz.roots / roots[:, None] - 1) < 100 * _ACCURACY)
        if is_match.any(axis=1).all():
            break
    found = known
    for n in np.flatnonzero(is_match.any(axis=1)):
        vector = ritz.vectors([is_match[n].argmax()])[0]
        alike = found.vectors[abs((found.values - values[n]) * roots[n]) < _RESOLUTION].T
        new = vector - alike @ np.linalg.lstsq(alike, vector)[0]
        # If the eigenvalue is simple, what is left is only error, and is no eigenvector.
        size, miss = np.linalg.norm(new), np.linalg.norm(_applied(inverse, new) / roots[n] - new)
        if size > _RESOLUTION and miss < _RESOLUTION * size:
            found = Spectrum(np.append(found.values, values[n]), np.vstack([found.vectors, vector]))
    return Spectrum(*(part[len(known.values) :] for part in found))


def _applied(inverse: Inverse, vector: Complex) -> Complex:
    """A real shift has real factors, which take no complex vector."""
    return inverse(vector.real.copy()) + 1j * inverse(vector.imag.copy())
