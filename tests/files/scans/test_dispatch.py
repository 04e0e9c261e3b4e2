import numpy as np
import pytest

import napari_fwsb as fwsb
from napari_fwsb.batch.inputs import gather
from napari_fwsb.files import looks_like_kspace
from napari_fwsb.files.scans import dispatch


def recognises(path, start):
    return start.startswith(b"TOY1")


def read(path, variable):
    rows = int.from_bytes(path.read_bytes()[4:8], "little")
    if not rows:
        raise ValueError("it has no rows. Export it again.")
    return fwsb.Scan(np.fromfile(path, "<c8", offset=8).reshape(rows, -1), name=path.stem)


def test_a_new_format_is_two_functions_and_one_line(tmp_path, make, monkeypatch):
    kspace = make.to_kspace(make.head()).astype("<c8")
    path = tmp_path / "head.toy"
    path.write_bytes(b"TOY1" + len(kspace).to_bytes(4, "little") + kspace.tobytes())
    assert not looks_like_kspace(path)

    toy = dispatch.Format("Toy", recognises, read)
    monkeypatch.setattr(dispatch, "FORMATS", [*dispatch.FORMATS, toy])
    assert looks_like_kspace(path)
    found = gather([tmp_path], "reconstruct")
    assert (list(found.inputs), found.others) == ([path], [])
    np.testing.assert_array_equal(fwsb.read_kspace(path).data, kspace)
    assert fwsb.read_kspace(path, split="2 echoes").data.shape == (2, 24, 40)

    path.write_bytes(b"TOY1" + bytes(4))
    with pytest.raises(ValueError, match=r"Cannot read head\.toy: it has no rows"):
        fwsb.read_kspace(path)
    path.write_bytes(b"something else")
    with pytest.raises(ValueError, match="Siemens or Toy file"):
        fwsb.read_kspace(path)
