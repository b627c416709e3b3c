"""Tables and matrices in text, as people save them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from FreehandReconLib import FileError
from FreehandReconLib.io import text_tables
from FreehandReconLib.io.small_inputs import read_matrix
from FreehandReconLib.io.text_tables import read_text_table

seeded = settings(max_examples=150, derandomize=True, deadline=2000, database=None)
SAMPLE = b'Trace of bed 3\n# exported\n"Time (ms)";ECG [mV];Note\r\n0;0,125;a b\n4;-1,5;"c;d"\n8;1.234,5;\n'


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def save(content, encoding="utf-8"):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@seeded
@given(
    st.integers(2, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.integers(-(10**6), 10**6), min_size=width, max_size=width), min_size=1, max_size=6
        )
    ),
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "Prüfung", "# a comment, 12"]),
    st.booleans(),
    st.sampled_from(["", '"']),
)
def test_every_dialect_gives_the_same_numbers(saved, rows, marks, encoding, end, title, has_header, quote):
    values, (separator, mark) = np.array(rows) / 100, marks
    names = ["Time (µs)", "Row", "Column", "Weight"][: values.shape[1]]
    cells = [names] * has_header + [[f"{value:.2f}".replace(".", mark) for value in row] for row in values]
    lines = [title, *(separator.join(quote + cell + quote for cell in row) for row in cells)]
    table = read_text_table(saved(end.join(lines), encoding))
    assert np.column_stack([table.numbers(n) for n in range(table.width)]).tolist() == values.tolist()
    assert (table.find("x", "ROW"), table.unit(0)) == ((1, "us") if has_header else (None, None))


@seeded
@given(st.data())
def test_cut_reordered_and_corrupted_files_meet_only_our_errors(saved, data):
    lines = data.draw(st.permutations(SAMPLE.splitlines(True)) | st.just([SAMPLE]))
    raw = bytearray(b"".join(lines))
    for _ in range(data.draw(st.integers(0, 5))):
        at = data.draw(st.integers(0, len(raw)))
        insert = st.binary(max_size=3) | st.sampled_from([b'"', b",", b";", b"\n", b"\t", b"e999", b"(", b"#", b"''"])
        raw[at : at + data.draw(st.integers(0, 9))] = data.draw(insert)
    path = saved(bytes(raw[: data.draw(st.none() | st.integers(0, len(raw)))]))
    with suppress(FileError):
        assert np.isfinite(read_matrix(path)).all()
    with suppress(FileError):
        table = read_text_table(path)
        table.find("time")
        for column in range(table.width):
            assert len(table.texts(column)) == len(table) > 0
            with suppress(FileError):
                assert np.isfinite(table.numbers(column)).all()


@pytest.mark.parametrize(
    ("text", "header", "unit", "last"),
    [
        (
            SAMPLE.replace(b";Note", b"").replace(b";a b", b"").replace(b';"c;d"', b""),
            ("time", "ecg"),
            "ms",
            [0.125, -1.5, 1234.5],
        ),
        ("# time_ms ecg\n0 1\n4 2\n", ("time_ms", "ecg"), "ms", [1, 2]),
        ("'Elapsed time','II'\n'seconds','mV'\n0,1\n4,2\n", ("elapsed_time", "ii"), "seconds", [1, 2]),
        ("sep=;\nRate;500\nt;v;;\n0;1,234;;\nt;v\n1;2;;\n;;;\n", ("t", "v"), None, [1.234, 2]),
        ("ECG\n0,05\n-0,5\n1\n2,5\n", ("ecg",), None, [0.05, -0.5, 1, 2.5]),
        ("Rate: 500\n0 1\n1 \u22122\n", None, None, [1, -2]),
        ("label,x\nF 1,2.5\nF 2,3\n", ("label", "x"), None, [2.5, 3]),
        ("1\n2\n3\n", None, None, [1, 2, 3]),
    ],
)
def test_forms(saved, text, header, unit, last):
    table = read_text_table(saved(text))
    assert (table.header, table.unit(0), table.numbers(table.width - 1).tolist()) == (header, unit, last)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v\n\n0,1\n1,x\n", r"line 4, column 2 \('v'\) holds 'x'"),
        ("#DIV/0!,1\n1,2\n3,4\n", "line 1, column 1"),
        ("about 0,1\n1,2\n3,4\n", "line 1, column 1"),
        ("t,v\n0,5,1,5\n1,5,2,5\n", "line 2 has 4 cells"),
        ("t\tv\n0\t1,234\n1\t2\n", "decimals or thousands"),
        ("ECG\n1,5\n2,25\n", "one number or two"),
        ("t,T\n1,2\n", "2 columns called"),
        ("t,v\n", "no rows of numbers"),
        ("PK\3\4\0\0x", "not a table"),
        ("1," * 20_000, "characters"),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_refusals(saved, text, message):
    with pytest.raises(FileError, match=message):
        table = read_text_table(saved(text))
        table.find("t")
        for column in range(table.width):
            table.numbers(column)


def test_missing_values_on_request_and_the_limit(saved, monkeypatch):
    path = saved("t,v\n0,\n1,NaN\n2,3\n")
    np.testing.assert_array_equal(read_text_table(path).numbers(1, allow_missing=True), [np.nan, np.nan, 3])
    monkeypatch.setattr(text_tables, "MAX_LINES", 3)
    with pytest.raises(FileError, match="over 3 lines"):
        read_text_table(path)


def test_a_matrix_from_a_spreadsheet(saved):
    text = "0,2;0;0;\u22121.234,5\n0;0,2;0;0\n0;0;1;0\n0;0;0;1\n"
    assert read_matrix(saved(text))[0].tolist() == [0.2, 0, 0, -1234.5]
    with pytest.raises(FileError, match="line 3, column 3"):
        read_matrix(saved(text.replace(";1;", ";NaN;")))


@pytest.mark.parametrize("dashes", ["-,-,-", "---,---,---", "[-],[-],[-]", "s,-,-", "–,–,–"])
def test_a_row_of_dashes_below_the_header(tmp_path, dashes):
    (tmp_path / "t.csv").write_text(f"a,b,c\n{dashes}\n1,2,3\n4,5,6\n", encoding="utf-8")
    table = read_text_table(tmp_path / "t.csv")
    assert (table.header, table.numbers(1).tolist(), table.unit(1)) == (("a", "b", "c"), [2, 5], None)
