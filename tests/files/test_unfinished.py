"""Runs that stop, clash, or would destroy what they read."""

import shutil
import subprocess
import sys

import dask
import dask.array
import numpy as np
import pytest
import xarray as xr

import xcloudoptics as xco
from tests.files.test_saving import contents, failing
from tests.support import run_cli
from xcloudoptics.schemes.registry import DROPLET_TABLE

VALUES = [0, 0, 1, 1, 2, 2, 3, 3]


def stop(path, dataset=None):
    with dask.config.set(scheduler="synchronous"), pytest.raises(OSError, match="lost") as stopped:
        xco.save(failing([OSError("lost")]) if dataset is None else dataset, path, resume=True)
    return stopped.value


def test_a_second_run_is_told_at_once_and_the_first_finishes(tmp_path):
    path, told = tmp_path / "out.nc", []

    def meanwhile(block):
        with pytest.raises(xco.InputError, match="Another run is writing"):
            xco.save(failing([]), path, overwrite=True, resume=True)
        told.append(run_cli("crf", "not opened yet", "-o", path).stderr)
        return block

    values = dask.array.ones(2).map_blocks(meanwhile, meta=np.empty(0), name="meanwhile")
    xco.save(xr.Dataset({"values": ("x", values)}), path)
    assert "Another run is writing" in told[0]
    assert xco.open_dataset(path)["values"].values.tolist() == [1, 1]


def test_the_lock_of_another_process_holds_until_it_dies(tmp_path):
    code = (
        "import locket, sys; lock = locket.lock_file(sys.argv[1]); lock.acquire(); print(); input()"
    )
    command = [sys.executable, "-uc", code, tmp_path / ".out.nc.lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(xco.InputError, match="Another run is writing"):
            xco.save(failing([]), tmp_path / "out.nc")
        other.kill()
    xco.save(failing([]), tmp_path / "out.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["out.nc"]


@pytest.mark.parametrize("is_same", [True, False])
def test_finished_chunks_go_only_when_asked_and_with_a_word(tmp_path, is_same):
    path, again = tmp_path / "out.nc", failing([]) if is_same else failing([]) * 1
    assert "kept in" in stop(path).__notes__[0]
    before = contents(tmp_path)
    with pytest.raises(xco.InputError, match=r"unfinished run.*resume=True.*overwrite=True"):
        xco.save(again, path)
    assert contents(tmp_path) == before
    with pytest.warns(UserWarning, match=r"finished chunks?, is discarded"):
        xco.save(again, path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]


def test_a_bad_value_does_not_cost_an_earlier_runs_chunks(tmp_path):
    stop(tmp_path / "out.nc")
    kept = set(tmp_path.glob(".*/*.npz"))
    with pytest.raises(xco.InputError, match="bad value"):
        xco.save(failing([xco.InputError("bad value")]), tmp_path / "out.nc", resume=True)
    assert kept and kept <= set(tmp_path.glob(".*/*.npz"))


def test_lack_of_memory_does_not_cost_a_chunk(tmp_path, monkeypatch):
    def fail(_path):
        raise MemoryError

    monkeypatch.setattr(np, "load", fail)
    with pytest.raises(MemoryError):
        xco.save(failing([]), tmp_path / "out.nc", resume=True)
    assert len(list(tmp_path.glob(".*/*.npz"))) == 4


@pytest.mark.parametrize("options", [{}, {"resume": True}, {"overwrite": True}])
def test_an_unfinished_run_of_the_release_is_left_as_it_is(tmp_path, options):
    (folder := tmp_path / ".out.nc.partial-0123456789abcdef").mkdir()
    np.savez(folder / "0-0.npz", np.zeros(2))
    before = contents(tmp_path)
    with pytest.raises(xco.InputError, match="another version"):
        xco.save(failing([]), tmp_path / "out.nc", **options)
    assert contents(tmp_path) == before


OPENERS = {
    "ours": lambda folder: xco.open_dataset(folder / "in.zarr"),
    "open_zarr": lambda folder: xr.open_zarr(folder / "in.zarr"),
    "arithmetic": lambda folder: (xr.open_zarr(folder / "in.zarr") * 1).drop_encoding(),
}


@pytest.mark.parametrize("how", OPENERS)
def test_resume_refuses_when_one_chunk_of_an_input_has_changed(tmp_path, how):
    def job(error):
        return OPENERS[how](tmp_path) + failing(error)

    xco.save(failing([]), tmp_path / "in.zarr")
    stop(tmp_path / "same.nc", job([OSError("lost")]))
    stop(tmp_path / "out.nc", job([OSError("lost")]))
    xco.save(job([]), tmp_path / "same.nc", resume=True)
    assert xco.open_dataset(tmp_path / "same.nc")["values"].values.tolist() == [
        2 * value for value in VALUES
    ]
    shutil.copy(tmp_path / "in.zarr/values/3", tmp_path / "in.zarr/values/0")
    with pytest.raises(xco.InputError, match="an input has changed"):
        xco.save(job([]), tmp_path / "out.nc", resume=True)


def test_no_input_is_replaced_however_the_result_is_cut(example, tmp_path):
    paths = [tmp_path / "first.nc", tmp_path / "second.nc"]
    for day, path in enumerate(paths):
        example.assign_coords(time=example.time + np.timedelta64(day, "D")).to_netcdf(path)
    before = contents(tmp_path)
    for opener in (xco.open_dataset, xr.open_mfdataset):
        with opener(paths) as dataset:
            result = dataset.iceoptics.optics(wavelength="0.55 um")
            depth = result.column_optical_depth
            mean = result.iceoptics.mean("all").column_optical_depth
            for cut in (depth, depth.compute(), 2 * depth.compute(), depth.sum(), mean.compute()):
                with pytest.raises(xco.InputError, match="is an input"):
                    xco.save(cut, paths[1], overwrite=True)
    assert contents(tmp_path) == before


def test_a_table_is_an_input_too(example, tmp_path):
    table = shutil.copy(DROPLET_TABLE, tmp_path / "table.nc")
    with pytest.raises(xco.InputError, match="is an input"):
        xco.save(example.iceoptics.optics(table, wavelength="0.55 um"), table, overwrite=True)
