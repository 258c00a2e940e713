import errno

import dask.array
import numpy as np
import pytest
import xarray as xr

import xcloudoptics as xco
from tests.support import cf_errors, stored
from xcloudoptics.files import saving

SUFFIXES = [".nc", ".zarr"]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def failing(error, seen=None):
    """Four chunks, of which the third fails unless `error` is emptied."""

    def block(number):
        (seen if seen is not None else []).append(number)
        if number == 2 and error:
            raise error[0]
        return np.full(2, float(number))

    # The name must not depend on the error, as that of map_blocks does in some versions of dask.
    tasks = {("four", number): (block, number) for number in range(4)}
    values = dask.array.Array(tasks, "four", ((2,) * 4,), dtype=float)
    return xr.Dataset({"values": ("x", values)})


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("lazy", [False, True])
def test_what_is_saved_opens_whole(example, tmp_path, suffix, lazy):
    source = example.chunk(lat=3) if lazy else example
    names = ["baran2014", "edwards2007"]
    for number, result in enumerate(
        [source.iceoptics.optics(names), source.iceoptics.crf(names, profiles=True)]
    ):
        xco.save(result, tmp_path / f"{number}{suffix}")
        with xco.open_dataset(tmp_path / f"{number}{suffix}") as back:
            xr.testing.assert_equal(back.compute().reset_coords(), stored(result).reset_coords())
            assert back.attrs == result.attrs
            assert (
                back.sel(scheme="edwards2007").ice_water_path.attrs == result.ice_water_path.attrs
            )
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.slow
@pytest.mark.parametrize("version", ["1.8", "1.11"])
def test_written_files_are_cf_compliant(example, tmp_path, version):
    names = ["baran2014", "hong2009_fu"]
    results = {
        "bands": example.iceoptics.optics(names, bands="rrtmg"),
        "wavelength": example.iceoptics.optics(names, wavelength="0.55 um", in_cloud=True),
        "crf": example.iceoptics.crf(names, profiles=True, ice_only=True),
        "selected": example.iceoptics.crf(names)[["rlut"]].sel(scheme="baran2014"),
        "emittance": example.iceoptics.emittance(("8 um", "13 um")),
        "inputs": example.iceoptics.inputs(),
        "test_bed": xco.crf_sensitivity(names),
    }
    for name, result in results.items():
        xco.save(result, tmp_path / f"{name}.nc")
        assert cf_errors(tmp_path / f"{name}.nc", version) == []
    assert xr.load_dataset(tmp_path / "crf.nc").rlu.encoding["zlib"]


def test_the_cf_check_can_fail(tmp_path):
    xr.Dataset({"x": ("y", [1.0], {"standard_name": "air_temperature", "units": "m"})}).to_netcdf(
        tmp_path / "bad.nc"
    )
    assert any("convertible" in message for message in cf_errors(tmp_path / "bad.nc"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_replaced_unasked_and_an_input_never(example, tmp_path, suffix):
    source, other = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
    xco.save(example, source)
    (tmp_path / f"link{suffix}").symlink_to(source)
    result = xco.open_dataset(source).iceoptics.optics().isel(band=0)
    xco.save(example[["ta"]], other)
    before = contents(tmp_path)
    for path in (source, tmp_path / f"link{suffix}", source / "inside.nc"):
        with pytest.raises(xco.InputError, match="is an input"):
            xco.save(result, path, overwrite=True)
    with pytest.raises(xco.InputError, match="overwrite=True"):
        xco.save(result, other)
    assert contents(tmp_path) == before
    xco.save(result, other, overwrite=True)
    assert set(xco.open_dataset(other)) == set(result)


def test_an_input_opened_by_plain_xarray_is_protected(example, tmp_path):
    example.to_netcdf(tmp_path / "in.nc")
    with (
        xr.open_dataset(tmp_path / "in.nc") as dataset,
        pytest.raises(xco.InputError, match="is an input"),
    ):
        xco.save(dataset.iceoptics.optics(), tmp_path / "in.nc", overwrite=True)


def test_folders(example, tmp_path):
    (tmp_path / "mine.zarr").mkdir()
    for path, message in (
        (tmp_path / "mine.zarr", "is a folder"),
        (tmp_path / "no/out.nc", "does not exist"),
    ):
        with pytest.raises(xco.InputError, match=message):
            xco.save(example, path, overwrite=True)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("error", [KeyboardInterrupt(), xco.InputError("bad value")])
def test_a_failed_run_leaves_the_earlier_file_and_nothing_else(example, tmp_path, suffix, error):
    xco.save(example, tmp_path / f"out{suffix}")
    before = contents(tmp_path)
    with pytest.raises(type(error)):
        xco.save(failing([error]), tmp_path / f"out{suffix}", overwrite=True)
    assert contents(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_file(example, tmp_path, monkeypatch):
    xco.save(example, tmp_path / "out.nc")
    before = contents(tmp_path)

    def half_written(_dataset, path):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(saving, "_store", half_written)
    with pytest.raises(OSError, match="No space"):
        xco.save(example, tmp_path / "out.nc", overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_resuming_computes_only_what_is_left(example, tmp_path, suffix):
    error, seen, path = [OSError("lost the file system")], [], tmp_path / f"out{suffix}"
    with dask.config.set(scheduler="synchronous"), pytest.raises(OSError, match="lost"):
        xco.save(failing(error, seen), path, resume=True)
    finished = len(list(tmp_path.glob(".*/*.npz")))
    assert finished > 0
    assert not path.exists()
    with pytest.raises(xco.InputError, match="other inputs or options"):
        xco.save(example.chunk(), path, resume=True)
    seen.clear()
    xco.save(failing([], seen), path, resume=True)
    assert len(seen) == 4 - finished
    assert xco.open_dataset(path)["values"].values.tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert list(tmp_path.iterdir()) == [path]
