"""The safe write, which results, tables, reports and caches share."""

import pytest

from xcloudoptics import InputError
from xcloudoptics.writing import new_file, write_text


def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path):
    write_text("earlier", path := tmp_path / "out.txt", overwrite=False)
    with pytest.raises(KeyboardInterrupt), new_file(path, overwrite=True) as unfinished:
        unfinished.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "earlier"


def test_a_file_that_appears_during_the_write_is_kept(tmp_path):
    path = tmp_path / "out.txt"
    with pytest.raises(InputError, match="exists"), new_file(path, overwrite=False) as unfinished:
        unfinished.write_text("ours")
        path.write_text("theirs")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "theirs"


def test_a_file_never_replaces_a_zarr_store(tmp_path):
    (store := tmp_path / "out.zarr").mkdir()
    (store / ".zgroup").write_text("{}")
    with pytest.raises(InputError, match="is a folder"):
        write_text("text", store, overwrite=True)


def test_the_longest_name_can_be_written(tmp_path):
    write_text("text", path := tmp_path / ("n" * 255), overwrite=False)
    assert path.read_text() == "text"
