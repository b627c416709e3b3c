"""Cutting, reordering and corrupting the bytes of a file."""

from hypothesis import strategies as st

_WORDS = [b"", b"0", b"-1", b"nan", b"inf", b"1e308", b"99999999999", b"\0", b"\n", b" ", b"../x", b"\xff", b'"', b";"]


@st.composite
def corrupted(draw, raw):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(raw)))
        kind = draw(st.sampled_from(["cut", "reorder", "splice", "overwrite", "word"]))
        if kind == "cut":
            raw = raw[:start]
        elif kind == "splice":
            raw = raw[:start] + draw(st.binary(max_size=4)) + raw[start + draw(st.integers(0, 40)) :]
        elif kind == "overwrite":
            raw = raw[:start] + draw(st.binary(min_size=1, max_size=1)) + raw[start + 1 :]
        elif kind == "reorder":
            lines = raw.split(b"\n")
            lines.insert(draw(st.integers(0, len(lines))), lines.pop(start % len(lines)))
            raw = b"\n".join(lines)
        else:
            parts = raw.split(b" ")
            parts[start % len(parts)] = draw(st.sampled_from(_WORDS))
            raw = b" ".join(parts)
    return raw
