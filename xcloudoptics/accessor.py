"""ds.iceoptics. Each method imports its work when called, to keep the import quick."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from xcloudoptics.extras import require_extra
from xcloudoptics.schemes.base import Policy
from xcloudoptics.schemes.distributions import Distribution
from xcloudoptics.schemes.registry import UNCHOSEN, SchemeLike, Schemes
from xcloudoptics.tables import AnyPath

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from xcloudoptics.diagnostics.mean import MeanPeriod
    from xcloudoptics.evaluation.comparison import Comparison
    from xcloudoptics.radiation.doubling.truncation import Truncation


@xr.register_dataset_accessor("iceoptics")
class IceOptics:
    """Ice-cloud optics and radiative forcing of a Dataset of model output.

    Every method takes roles as keywords, such as ``ice="qcf"`` or ``effective_diameter="60 um"``.
    A value is a variable's name, a DataArray, a pint quantity, a number with a unit, the name of
    a relation, or a bare number in SI. Roles that are not passed are found, derived or assumed;
    print the accessor to see how. ``vertical`` names the vertical dimension, ``time`` gives a
    date, and ``time_mean`` ("instant", "day", "month", "year") says what a time step stands for.
    ``surface_climatology=False`` keeps today's land, ice and orography out of `crf`.

    Results are lazy if the Dataset is, and the Dataset is never changed. Bad input raises
    `InputError`: at the call for metadata, and as each chunk is computed for values.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def inputs(self, **roles: Any) -> xr.Dataset:
        """The roles as `crf` resolves them, in SI, each with a ``source`` attribute.

        Roles that cannot be resolved are left out, and listed in the attribute ``missing``.
        """
        from xcloudoptics.diagnostics.inputs import resolved

        return resolved(self._dataset, roles)

    def optics(
        self,
        scheme: Schemes = "baran2014",
        *,
        bands: Any = None,
        wavelength: Any = None,
        in_cloud: bool = False,
        out_of_range: Policy = "hold",
        **roles: Any,
    ) -> xr.Dataset:
        """Optical depth, single-scattering albedo and asymmetry factor of the ice in each layer.

        Parameters
        ----------
        scheme
            A name from `list_schemes`, the path of a scattering table, a `Scheme`, or a list of
            these, which adds a ``scheme`` dimension.
        bands
            "sw" or "lw" for only those of the scheme's own bands. Or bands to average onto:
            "rrtmg", "socrates", "hong2009_eb", "hong2009_fu", "hong2009_chou", or a list of edges.
        wavelength
            One wavelength, such as "0.55 um", or a list of them, in place of bands.
        in_cloud
            Give optical depth within the cloud, not as a grid-box mean.
        out_of_range
            Beyond a fit's range, "hold" keeps the edge's extinction efficiency, albedo and
            asymmetry; "clip" takes the edge's size; "nan" and "raise" refuse.
        """
        from xcloudoptics.diagnostics.optics import optics

        return optics(
            self._dataset,
            scheme,
            bands=bands,
            wavelength=wavelength,
            in_cloud=in_cloud,
            out_of_range=out_of_range,
            roles=roles,
        )

    def crf(
        self,
        scheme: Schemes = UNCHOSEN,
        *,
        gas_optics: Sequence[AnyPath] | None = None,
        liquid_scheme: SchemeLike | None = None,
        overlap: str = "exponential-random",
        profiles: bool = False,
        ice_only: bool = False,
        out_of_range: Policy = "hold",
        longwave_scattering: bool = True,
        streams: int | None = None,
        by_band: bool = False,
        **roles: Any,
    ) -> xr.Dataset:
        """All-sky and clear-sky fluxes under CMIP names, and cloud radiative forcing, in W m-2.

        Forcing, ``crf_{sw,lw,net}_{toa,atm,sfc}``, is positive when cloud warms.

        Parameters
        ----------
        scheme, out_of_range
            As for `optics`. A list of schemes runs in one pass.
        gas_optics
            Paths of two ecCKD definition files, shortwave then longwave, in place of the
            built-in tables.
        liquid_scheme
            The path of a scattering table for droplets, in place of the built-in Mie table.
        overlap
            "exponential-random", "maximum-random" or "random".
        profiles
            Add fluxes on interfaces and heating rates.
        ice_only
            Add ``ice_crf_*``: the cloudy sky minus the same sky without its ice.
        longwave_scattering
            If false, clouds only absorb and emit in the longwave, as with Ebert and Curry.
        streams
            An even number from 4 to 128, in place of the two-stream method. Four streams are fast,
            and far more accurate for thin cirrus. More are a slow reference, by adding-doubling.
        by_band
            Add ``<name>_by_band`` for each flux, forcing and heating rate, along ``band``. This
            takes a second pair of built-in gas tables, so the totals change a little.
        """
        from xcloudoptics.diagnostics.crf import crf
        from xcloudoptics.diagnostics.solving import Method

        method = Method(
            gas_optics=gas_optics,
            liquid_scheme=liquid_scheme,
            overlap=overlap,
            out_of_range=out_of_range,
            longwave_scattering=longwave_scattering,
            streams=streams,
            by_band=by_band,
        )
        return crf(self._dataset, scheme, method, profiles=profiles, ice_only=ice_only, roles=roles)

    def attribute(
        self,
        before: xr.Dataset,
        scheme: Schemes,
        *,
        before_scheme: SchemeLike | None = None,
        before_roles: Mapping[str, Any] | None = None,
        gas_optics: Sequence[AnyPath] | None = None,
        liquid_scheme: SchemeLike | None = None,
        overlap: str = "exponential-random",
        out_of_range: Policy = "hold",
        longwave_scattering: bool = True,
        streams: int | None = None,
        **roles: Any,
    ) -> xr.Dataset:
        """@attribute"""
        from xcloudoptics.diagnostics.attribution import attribute
        from xcloudoptics.diagnostics.solving import Method

        method = Method(
            gas_optics=gas_optics,
            liquid_scheme=liquid_scheme,
            overlap=overlap,
            out_of_range=out_of_range,
            longwave_scattering=longwave_scattering,
            streams=streams,
        )
        return attribute(
            self._dataset,
            before,
            scheme,
            method,
            before_scheme=before_scheme,
            before_roles=before_roles,
            roles=roles,
        )

    def emittance(
        self,
        wavelength: Any,
        *,
        scheme: Schemes = "chylek1992",
        phase: str = "ice",
        distribution: str | Distribution | None = None,
        effective_variance: float | None = None,
        fit: str | None = None,
        diffusivity: float = 1.0,
        in_cloud: bool = False,
        out_of_range: Policy = "hold",
        **roles: Any,
    ) -> xr.Dataset:
        """Infrared emittance 1 - exp(-diffusivity tau_abs) of each layer and of the column.

        Parameters
        ----------
        wavelength
            One wavelength such as "11 um", a list of them, or a tuple ("8 um", "13 um") for the
            Planck-weighted mean over that range.
        scheme, in_cloud, out_of_range
            As for `optics`; any scheme that covers the wavelength will do.
        phase
            "ice" or "liquid".
        distribution, effective_variance
            For chylek1992: "gamma" (the default) or "lognormal" with an effective variance (0.1),
            or a `ModifiedGamma` or `Lognormal`.
        fit
            For chylek1992: "tenth_order", "quadratic", or by default "auto", chosen by size.
            "small_particle" and "large_particle" are the paper's older limits, Eqs. 5 and 7.
        diffusivity
            1 for a vertical beam, 1.66 for flux.
        """
        from xcloudoptics.diagnostics.emittance import emittance

        spheres = {
            "distribution": distribution,
            "effective_variance": effective_variance,
            "fit": fit,
        }
        chosen = {name: value for name, value in spheres.items() if value is not None}
        return emittance(
            self._dataset,
            wavelength,
            spheres=chosen,
            scheme=scheme,
            phase=phase,
            diffusivity=diffusivity,
            in_cloud=in_cloud,
            out_of_range=out_of_range,
            roles=roles,
        )

    def reflectance(
        self,
        wavelength: Any,
        *,
        solar_zenith: Any = None,
        view_zenith: Any,
        relative_azimuth: Any,
        habit: str | None = None,
        scheme: Schemes | None = None,
        uniform: bool = False,
        streams: int = 32,
        truncation: "Truncation" = "delta-fit",
        out_of_range: Policy = "hold",
        **roles: Any,
    ) -> xr.Dataset:
        """Bidirectional reflectance pi I / (mu0 F0) of the ice over a Lambertian surface.

        Each layer's ice fills its grid box. Gases, aerosol and liquid cloud are left out. The
        result is NaN where the sun is on or below the horizon.

        Parameters
        ----------
        wavelength
            "0.65 um", "1.64 um" or "2.11 um", or with a ``scheme`` any under 4 um; or a list.
        solar_zenith, view_zenith, relative_azimuth
            In degrees: a number, a variable's name, a DataArray, or a list, which adds a dimension.
            An azimuth of 180 is backscatter. By default the sun is that of the time and place.
        habit
            The crystals, with their own phase function: "rough_aggregate" (the default), or the
            mostly smooth mixture "hong2009".
        scheme, out_of_range
            As for `optics`, in place of ``habit``. The phase function is Henyey-Greenstein's.
        uniform
            Mix each column's ice into one uniform layer, as a retrieval assumes.
        streams, truncation
            As for `bidirectional_reflectance`.
        """
        from xcloudoptics.diagnostics.reflectance import reflectance

        angles = {
            "solar_zenith": solar_zenith,
            "view_zenith": view_zenith,
            "relative_azimuth": relative_azimuth,
        }
        return reflectance(
            self._dataset,
            wavelength,
            given_angles=angles,
            scheme=scheme,
            habit=habit,
            uniform=uniform,
            streams=streams,
            truncation=truncation,
            out_of_range=out_of_range,
            roles=roles,
        )

    def mean(self, period: "MeanPeriod") -> xr.Dataset:
        """Means of a result over each day, month, season or year, or over all of its time.

        Steps are weighted by their length in their own calendar, and missing values are left out.
        Ratios are also weighted by their denominators, such as single-scattering albedo by
        optical depth. This method takes no roles.

        Parameters
        ----------
        period
            "day", "month", "season" (DJF, MAM, JJA and SON of each year), "year" or "all".

        Returns
        -------
        xarray.Dataset
            One step for each period, with time bounds and ``cell_methods``; lazy if the result
            is. The coordinate ``time_coverage`` is below 1 where a period is incomplete.
        """
        from xcloudoptics.diagnostics.mean import mean

        return mean(self._dataset, period)

    def compare(
        self,
        reference: Any = None,
        *,
        variables: str | Sequence[str] | Mapping[str, str] | None = None,
        period: Any = "common",
        season: str | int | Sequence[int] | None = None,
        grid: str | float = "model",
        accumulation: Any = None,
        time_mean: str | None = None,
        reference_time_mean: str | None = None,
        regions: Mapping[str, Sequence[float] | xr.DataArray] | None = None,
    ) -> "Comparison":
        """Fluxes, forcing or temperature against CERES, reanalysis or another run.

        The Dataset is a result of `crf`, or a model's own output. This method takes no roles.

        Parameters
        ----------
        reference
            A path, glob, Dataset or DataArray, or a list of these. Without one, the `budget` and
            the plots of scheme against scheme remain.
        variables
            Names such as "rlut" or "crf_sw_toa", or a mapping from the model's names to the
            reference's. By default, all that both sides have or can derive.
        period
            "common", "climatology", or a first and last year or month: ("2001", "2010-06").
        season
            Initials such as "DJF", or months from 1 to 12.
        grid
            Compare on the grid of the "model" or the "reference", or on one of so many degrees.
        accumulation
            The period of fluxes in J m-2, such as "12 h"; for running totals, the time after which
            they start again from 0. By default it is ERA5's: a day in monthly files and an hour in
            hourly ones.
        time_mean, reference_time_mean
            What a step of the model or of the reference stands for, where its metadata does not
            say or is wrong: "instant", or the "day", "month" or "year" that holds its stamp.
        """
        from xcloudoptics.evaluation.compare import compare

        return compare(
            self._dataset,
            reference,
            variables=variables,
            period=period,
            season=season,
            grid=grid,
            accumulation=accumulation,
            time_mean=time_mean,
            reference_time_mean=reference_time_mean,
            regions=regions,
        )

    def check(self, scheme: SchemeLike = "baran2014", **roles: Any) -> "pd.DataFrame":
        """Our paths, cloud cover and fluxes beside the model's own, as a guard against a misread.

        This computes a sample of at most 4,000 columns. A warning names whatever could not be
        checked, or the diagnostics to output if the Dataset has none.

        Parameters
        ----------
        scheme
            One scheme, as for `crf`. Choose the one nearest to the model's own.

        Returns
        -------
        A row for each diagnostic that the Dataset holds: the ``quantity``, the means ``ours`` and
        ``file``, the ``tolerance``, whether it ``agrees``, and if not a ``hint`` of the cause.
        """
        from xcloudoptics.evaluation.check import check

        return check(self._dataset, scheme, roles)

    def plot(
        self, name: str | None = None, *, baseline: str | xr.Dataset | None = None
    ) -> "Figure":
        """The picture that suits one variable of a result. It needs the extra ``plots``.

        Causes give bars, bands a spectrum, layer fields a section by latitude and pressure, other
        fields a map for each scheme, and one column a time series. The title says what is
        averaged. Select from the result first for any other view.

        Parameters
        ----------
        name
            A variable. The default is the result's main one, such as ``crf_net_toa``.
        baseline
            The name of one of the schemes, or another result on the same grid, to subtract.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its method ``savefig`` writes it.

        Examples
        --------
        >>> crf.iceoptics.plot("crf_sw_toa", baseline="edwards2007").savefig("difference.png")
        """
        require_extra("plots", "Plotting")
        from xcloudoptics.evaluation.plots.results import plot

        return plot(self._dataset, name, baseline)

    def __repr__(self) -> str:
        from xcloudoptics.diagnostics.inputs import described

        return described(self._dataset).text()

    def _repr_html_(self) -> str:
        from xcloudoptics.diagnostics.inputs import described

        return described(self._dataset).html()
