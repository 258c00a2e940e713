"""Draws docs/figures/comparison.png from the example: python -m tools.make_comparison_figure"""

from pathlib import Path

import xcloudoptics as xco

ROOT = Path(__file__).parents[1]
SCHEMES = ["edwards2007", "baran2014", "hong2009_fu"]


def main() -> None:
    with xco.open_dataset(ROOT / "example_data" / "era5_19590102.nc") as example:
        crf = example.iceoptics.crf(SCHEMES, effective_diameter="sun_rikus2001", time_mean="day")
        figure = crf.iceoptics.compare().plot.maps("crf_lw_toa", baseline=SCHEMES[0])
    figure.savefig(
        ROOT / "docs" / "figures" / "comparison.png", dpi=110, metadata={"Software": None}
    )


if __name__ == "__main__":
    main()
