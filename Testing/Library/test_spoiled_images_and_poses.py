"""Images and tables of poses that are damaged, or claim too much."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import FreehandReconLib as fr
from Library.posed_images import FLAT, FRAMES, RIGID, STACKS, TABLES, N, pictures, read, text, write_dicom


def test_claims_and_pickles_are_refused(tmp_path):
    (tmp_path / "poses.csv").write_text(text("", FLAT))
    write_dicom(tmp_path / "long.dcm", FRAMES, count=10**8)
    write_dicom(tmp_path / "deflated.dcm", FRAMES, syntax="1.2.840.10008.1.2.1.99")
    np.save(tmp_path / "pickled.npy", np.array([{}], object))
    with (tmp_path / "long.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "u1", "fortran_order": False, "shape": (10**5,) * 3})
    for name in ("long.dcm", "deflated.dcm", "pickled.npy", "long.npy"):
        with pytest.raises(fr.FileError, match=name):
            read(tmp_path / name)


def spoiled(raw, data):
    one, other = sorted(data.draw(st.integers(0, len(raw))) for _ in range(2))
    noise = data.draw(st.binary(min_size=1, max_size=4) | st.sampled_from([b"nan", b"1e308", b"\n", b",", b'"', b"0"]))
    cut, moved = raw[:one] + raw[other:], raw[:one] + raw[other:] + raw[one:other]
    return data.draw(st.sampled_from([raw[:other], cut, moved, raw[:one] + noise + raw[one + len(noise) :]]))


def reads_or_refuses(path, **options):
    try:
        assert 0 < len(read(path, **options)) <= N
    except fr.FreehandReconError as error:
        assert str(error)


@pytest.mark.parametrize("name", [*STACKS, "poses.npy", "3.png"])
def test_spoiled_files_meet_only_our_errors(tmp_path, name):
    path = source = tmp_path / name
    np.save(tmp_path / "poses.npy", RIGID)
    if name in STACKS:
        STACKS[name](path, FRAMES)
    else:
        source = pictures(tmp_path, names=[f"{n}.png" for n in range(N)])
    raw = path.read_bytes()

    @given(st.data())
    def check(data):
        path.write_bytes(spoiled(raw, data))
        reads_or_refuses(source)

    check()


@pytest.mark.parametrize("names", [list(TABLES)[n::3] for n in range(3)], ids="abc")
def test_spoiled_tables_meet_only_our_errors(tmp_path, names):
    np.save(tmp_path / "us.npy", FRAMES)

    @given(st.sampled_from(names), st.data())
    def check(name, data):
        table, options = TABLES[name]
        (tmp_path / "poses.csv").write_bytes(spoiled(table.encode(), data))
        reads_or_refuses(tmp_path / "us.npy", **options)

    check()
