"""Keep outputs off a verb's inputs, the data files that their headers name included."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import FileError
from ..io.atomic import check_output
from ..io.metaimage import read_metaimage_header
from ..io.nrrd import read_nrrd_header

_DETACHED = {".mhd": read_metaimage_header, ".nhdr": read_nrrd_header}


def check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    keep = list(inputs)
    for path in inputs:
        if read_header := _DETACHED.get(path.suffix.lower()):
            with suppress(FileError):  # its reader will say what is wrong with it
                keep.append(read_header(path).data_path)
    earlier: set[Path] = set()
    for path in outputs:
        check_output(path, [*keep, *({path.resolve()} & earlier)])
        earlier.add(path.resolve())
