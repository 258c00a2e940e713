"""Fits whose formulas are polynomials, or ratios of them, in size or its inverse."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.schemes.base import LARGEST, Fit
from xcloudoptics.schemes.coefficients import polynomial

_TERMS = 6  # the most that the compiled loop takes


@dataclass(frozen=True, eq=False)
class Formula:
    """P(u), or P(u) / Q(u), with u = x / unit or its inverse. Coefficients start at the constant.

    With several `pieces`, each of `steps` is the largest u of the piece before it.
    """

    pieces: Sequence[Array]
    unit: float
    inverse: bool = False
    over: Array | None = None
    steps: tuple[float, ...] = ()

    def __call__(self, x: Array) -> Array:
        u = float(self.unit) / x if self.inverse else x * float(1 / self.unit)
        value = polynomial(self.pieces[0], u)
        for step, piece in zip(self.steps, self.pieces[1:], strict=True):
            value = np.where(u <= step, value, polynomial(piece, u))
        return value if self.over is None else value / polynomial(self.over, u)

    def packed(self, largest: float) -> Array | None:
        """As the compiled loop takes it, if it can."""
        rows = [*self.pieces, *[self.pieces[-1]] * (3 - len(self.pieces))]
        rows.append(np.ones(1) if self.over is None else self.over)
        mixed = self.steps and (self.inverse or self.over is not None)
        if mixed or len(rows) > 4 or max(map(len, rows)) > _TERMS:
            return None
        constants = (self.unit, 1 / self.unit, *(*self.steps, np.inf, np.inf)[:2], 0, largest)
        return np.array([np.pad(row, (0, _TERMS - len(row))) for row in rows] + [constants])


def subtracted(first: Array | float, second: Array) -> Array:
    """The coefficients of one polynomial minus another."""
    return np.asarray(np.polynomial.polynomial.polysub(np.atleast_1d(first), second))


@dataclass(frozen=True, eq=False)
class PolynomialFit(Fit):
    """A fit whose formulas are polynomials, or ratios of them, in the predictor or its inverse.

    A subclass states them in `formulas`. NumPy or a compiled loop then evaluates them.

    Parameters
    ----------
    regions : tuple of str
        The parts of the spectrum that the fit serves: "sw", "lw" or both.
    spectrum : Spectrum
        The bands, such as `xcloudoptics.spectrum.Bands`, with their limits in m.
    predictor : Predictor
        The variable of the formulas, such as `SIZE` (in m) or `MIXING_RATIO` (in kg kg-1).
    valid : tuple of float
        The smallest and largest value of the predictor for which the formulas hold, in SI units.

    Examples
    --------
    >>> import numpy as np
    >>> import xcloudoptics as xco
    >>> from xcloudoptics.schemes.base import SIZE
    >>> from xcloudoptics.schemes.polynomials import Formula
    >>> from xcloudoptics.spectrum import Bands
    >>> class Mine(xco.PolynomialFit):
    ...     def formulas(self, band):  # of the size in um
    ...         return {
    ...             "extinction": Formula([np.array([0, 3270.0])], unit=1e-6, inverse=True),
    ...             "albedo": Formula([np.array([1, -1e-3])], unit=1e-6),
    ...             "asymmetry": Formula([np.array([0.75, 5e-4])], unit=1e-6),
    ...         }
    >>> fit = Mine(("sw",), Bands(np.array([2e-7]), np.array([4e-6])), SIZE, (10e-6, 200e-6))
    >>> print(fit.albedo(np.array([60e-6]), 0).round(2))
    [0.94]
    """

    @abstractmethod
    def formulas(self, band: int) -> dict[str, Formula]:
        """State the formulas of one band.

        Parameters
        ----------
        band : int
            The index of the band, from 0.

        Returns
        -------
        dict of str to Formula
            The formulas for "extinction" (in m2 kg-1), "albedo", "asymmetry" and, if it is
            published, "delta_transmission".

        Examples
        --------
        >>> import xcloudoptics as xco
        >>> sorted(xco.get_scheme("fu1996").fits[0].formulas(band=0))
        ['albedo', 'asymmetry', 'extinction']
        """

    def __getstate__(self) -> dict[str, object]:
        # Without the caches, so that dask names a fit alike whether or not it has been used.
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @cached_property
    def _by_band(self) -> list[dict[str, Formula]]:
        return [self.formulas(band) for band in range(self.spectrum.shortest.size)]

    def extinction(self, x: Array, band: int) -> Array:
        return self._by_band[band]["extinction"](x)

    def albedo(self, x: Array, band: int) -> Array:
        return self._by_band[band]["albedo"](x)

    def asymmetry(self, x: Array, band: int) -> Array:
        return self._by_band[band]["asymmetry"](x)

    def delta_transmission(self, x: Array, band: int) -> Array:
        return self._by_band[band]["delta_transmission"](x)

    @property
    def has_delta_transmission(self) -> bool:
        return "delta_transmission" in self._by_band[0]

    @cached_property
    def _packed(self) -> list[dict[str, Array | None]]:
        return [
            {name: f.packed(LARGEST[name]) for name, f in band.items()} for band in self._by_band
        ]

    def fill(self, out: Array, quantity: str, x: Array, band: int, factor: Array | None) -> None:
        from xcloudoptics.schemes.polynomial_loop import evaluate

        formula, table = self._by_band[band][quantity], self._packed[band][quantity]
        if table is None:
            super().fill(out, quantity, x, band, factor)
        else:
            shape = (table.astype(x.dtype), formula.inverse, formula.over is not None)
            evaluate(out, x, x if factor is None else factor, factor is not None, *shape)
