"""xcloudoptics derive"""

import csv
import subprocess
import sys

import numpy as np
import pytest

import xcloudoptics as xco
from tests.support import run_cli
from xcloudoptics import scattering
from xcloudoptics.scattering import ModifiedGamma

pytestmark = pytest.mark.slow

UM = 1e-6
QUICK = {"wavelengths": [10 * UM, 11 * UM], "diameter_range": (20 * UM, 60 * UM), "rays": 500}
QUICK_FLAGS = ["--wavelength", "10 um,11 um", "--rays", 500, "--diameter-range", "20 um", "60 um"]


def test_the_command_writes_what_the_library_derives(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    output = tmp_path / "mine.nc"
    flags = [*QUICK_FLAGS, "--alpha", 1, "--roughness", 0.1, "--fit", "yang2001", "-o", output]
    result = run_cli("derive", "column=0.6,plate=0.4", *flags)
    assert result.exit_code == 0, result.output
    mixture = scattering.Mixture({"column": 0.6, "plate": 0.4})
    expected = scattering.derive_scheme(mixture, ModifiedGamma(1), roughness=0.1, **QUICK)
    np.testing.assert_allclose(
        xco.get_scheme(output).fits[0].albedos[::-1], expected.fits[0].albedos
    )
    lines = output.with_suffix(".csv").read_text().splitlines()
    row = next(csv.DictReader(line for line in lines if not line.startswith("#")))
    fitted = scattering.fit_scheme(expected, "yang2001")
    assert float(row["zeta1"]) == pytest.approx(fitted.coefficients[0]["zeta1"])
    assert len(list(tmp_path.glob("xcloudoptics/scattering-1-*/*.npz"))) == 4
    assert "--overwrite" in run_cli("derive", "column", *flags).output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["colum"], "Did you mean 'column'"),
        (["column=half"], "not a list of shares"),
        (["absent.txt"], "no single-particle table"),
        (["column", "--mass", 0.04, 2], "--distribution field2007"),
        (["baran2014_exp1", "--alpha", 1], "--distribution gamma"),
        (["baran2014_exp1", "--fit", "hong2009"], "form of baran2014"),
        (["column", "--bands", "rrtmg"], "belong to --fit"),
        (["column", "--diameter-range", 10, 100], '"10 um"'),
        (["column", "--rays", 1], "--rays 1 must"),
    ],
)
def test_the_command_refuses_before_it_solves(arguments, message, tmp_path):
    result = run_cli("derive", *arguments, "-o", tmp_path / "out.nc", "--cache", tmp_path / "cache")
    assert (result.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert message in result.output


def test_the_command_never_writes_over_its_table(tmp_path):
    (path := tmp_path / "mine.csv").write_text("1 2 8 6 2 1 0.8\n1 4 64 24 2 1 0.8")
    result = run_cli("derive", path, "-o", tmp_path / "mine.nc", "--fit", "yang2001", "--overwrite")
    assert "is an input" in result.output


def test_a_missing_extra_gives_the_install_command():
    code = "import sys; sys.modules['miepython'] = None; import xcloudoptics.cli as c; c.main()"
    command = [sys.executable, "-c", code, "derive", "column", "-o", "unwritten.nc"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: Scattering needs miepython")
    assert 'pip install "xcloudoptics[scattering]"' in result.stderr
