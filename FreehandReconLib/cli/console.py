"""What the verbs show while they work, and afterwards."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..io.zarr_files import StoredVolume
from ..volume import Provenance, Volume

_BAR_LENGTH = 30


@contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Callable[[float], None] | None]:
    """A `progress` callback that draws on stderr, from its first call on. In a log the bar grows without redrawing."""
    drawn: int | None = None
    redraw = sys.stderr.isatty()

    def draw(fraction: float) -> None:
        nonlocal drawn
        marks = max(int(fraction * _BAR_LENGTH), drawn or 0)
        if redraw:
            text = f"\r{label} [{'#' * marks:<{_BAR_LENGTH}}] {fraction:4.0%}"
        else:
            text = (f"{label} [" if drawn is None else "") + "#" * (marks - (drawn or 0))
        print(text, end="", file=sys.stderr, flush=True)
        drawn = marks

    try:
        yield draw if shown else None
    finally:
        if drawn is not None:
            print("" if redraw else "]", file=sys.stderr)


def print_result(
    provenance: Provenance, volume: Volume | StoredVolume, written: Sequence[Path], seconds: float
) -> None:
    print(*provenance_lines(provenance), interpolated_line(volume), sep="\n")
    print(f"Wrote {', '.join(map(str, written))} in {seconds:.1f} s.")


def provenance_lines(provenance: Provenance) -> list[str]:
    """A field that a script put together may have only notes, or nothing."""
    notes = provenance.get("notes", [])
    if not provenance.keys() >= {"frames_used", "frames_dropped", "method", "parameters", "backend"}:
        return notes
    values = ", ".join(
        f"{name} = {f'{value:.3g}' if isinstance(value, float) else value}"
        for name, value in provenance["parameters"].items()
        if value is not None
    )
    return [
        f"Frames: {provenance['frames_used']} used, {provenance['frames_dropped']} dropped.",
        *notes,
        f"Method: {provenance['method']} ({values}), on {provenance['backend']}.",
    ]


def interpolated_line(volume: Volume | StoredVolume) -> str:
    return f"Of the filled voxels, {volume.interpolated_share:.0%} are interpolated and the rest measured."
