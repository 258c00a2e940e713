"""The manual's examples run as written."""

import shlex

import pytest

from tests.files.test_opening import months, write_cmip
from tests.inputs import layouts
from tests.schemes.test_socrates import spectral_file
from tests.support import ROOT, blocks, run_cli

PAGES = [
    "README.md",
    *(f"docs/{name}.md" for name in ("index", "recipes", "schemes", "emittance", "experiments")),
    "docs/models.md",
    "docs/radiation.md",
]


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """The files that the pages speak of."""
    (tmp_path / "example_data").symlink_to(ROOT / "example_data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write_recipe_files(folder):
    air = layouts.atmosphere()
    (folder / "um").mkdir()
    layouts.write_pp(air, folder / "um" / "atmosa.pm1959jan")
    for name, shortwave in (("sp_sw_ga7", True), ("sp_lw_ga7", False)):
        (folder / name).write_text(
            spectral_file(shortwave).replace("crystals = 9", "crystals = 11")
        )
    write_cmip(months(), folder / "cmip")
    era5 = layouts.era5(air).drop_vars("pressure_interfaces")
    era5.drop_vars("sp").assign(cswc=era5.ciwc).to_netcdf(folder / "era5_levels.nc")
    era5[["sp"]].to_netcdf(folder / "era5_surface.nc")


@pytest.mark.parametrize("page", PAGES)
def test_python_examples(workplace, capsys, page):
    if "recipes" in page or "models" in page:
        write_recipe_files(workplace)
    namespace = {}
    for block in blocks(page, "python"):
        exec(block, namespace)
    results = [value for value in namespace.values() if hasattr(value, "attrs")]
    assert results
    assert "nan" not in capsys.readouterr().out.split()


def test_shell_examples(workplace):
    lines = "".join(blocks("docs/command-line.md", "sh")).splitlines()
    assert [run_cli(*shlex.split(line)[1:]).exit_code for line in lines] == [0, 0, 0]


def test_the_readmes_first_command_compares_three_schemes(workplace):
    command = blocks("README.md", "sh")[0].split(".venv/bin/xcloudoptics ")[1]
    table = run_cli(*shlex.split(command)).stdout.splitlines()
    assert table[1].split() == ["baran2014", "edwards2007", "hong2009_fu"]
    assert len(set(next(row for row in table if row.startswith("crf_net_toa")).split()[-3:])) == 3
