"""What a reader asked about a recording, and the user's answers. Both are kept in the settings."""

import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from slicer import vtkMRMLSequenceNode

from FreehandReconLib import FreehandReconError
from FreehandReconLib.io.readers import FORMATS

from .inputs import chooseSweeps, chosenSequences
from .loading import Loaded
from .settings import Settings

PIXEL_HEIGHT = "reading.pixel_height_mm"
_READING = "reading"
_FILES = ("poses", "calibration", "frame_times")
_ALWAYS_SHOWN = ("poses", "calibration", "pixel_size_mm", "units")
_OPTIONS = (*_ALWAYS_SHOWN, "quaternion_order", "euler", "angle_unit", "frame_times", "frame_rate_hz")
_KEYWORD = re.compile(rf"\b({'|'.join(_OPTIONS)})=")
_FOR_SCRIPTS = re.compile(r" ?\(--[^()]*\)")


@dataclass(frozen=True)
class Reading:
    """`options` are those of `read_sweep` that the user is shown. With no `question`, it loaded without a doubt."""

    path: str
    add: bool
    options: list[str]
    question: str


def settingOf(option: str) -> str:
    return f"reading.{option}"


def readingOf(settings: Settings) -> Reading | None:
    try:
        return Reading(**settings.value(_READING))
    except TypeError:
        return None


def ask(settings: Settings, path: str, refusal: FreehandReconError, add: bool = False, again: bool = False) -> bool:
    """Make a refusal the question, if an option would end it, or if it comes `again` after answers."""
    if not again and not _asked(str(refusal)):
        return False
    _store(settings, path, add, again, str(refusal))
    return readingOf(settings) is not None


def settle(
    settings: Settings, path: str, loaded: Loaded, images: vtkMRMLSequenceNode, add: bool = False, again: bool = False
) -> None:
    """A recording was loaded as `images`. If it needed answers, or leaves a doubt, they can still be changed."""
    earlier = settings.node(_READING) if again else None
    chooseSweeps(settings.scene, [each for each in chosenSequences(settings) if each is not earlier])
    if again or (loaded.doubts and _asked(" ".join(loaded.doubts))):
        _store(settings, path, add, again, " ".join(loaded.doubts))
        settings.setNode(_READING, images)
    else:
        settings.setValue(_READING, None)


def _asked(message: str) -> list[str]:
    asked = _KEYWORD.findall(message.replace("image_to_probe=", "calibration="))
    return asked + ["euler", "angle_unit"] * ("euler" in asked)


def _store(settings: Settings, path: str, add: bool, again: bool, message: str) -> None:
    if again and (earlier := readingOf(settings)) is not None:
        shown = [*earlier.options, *_asked(message)]
    else:
        kinds = [each for each in FORMATS if each.matches(Path(path))]
        # With a table, a MetaImage or NRRD file is read as a stack, which takes more options.
        taken = {option for each in (kinds if "poses" in _asked(message) else kinds[:1]) for option in each.options}
        shown = [option for option in (*_ALWAYS_SHOWN, *_asked(message)) if option in taken]
        settings.setNode(_READING, None)
        for option in _FILES:  # Another recording has other poses, and may have another probe or depth.
            settings.setValue(settingOf(option), "")
    question = _FOR_SCRIPTS.sub("", message).replace(f"{Path(path).parent}{os.sep}", "")
    reading = Reading(path, add, list(dict.fromkeys(shown)), question)
    settings.setValue(_READING, asdict(reading) if shown else None)


def answersOf(settings: Settings) -> dict[str, Any]:
    """The keywords of `read_sweep`. An answer that the user cannot see is never given."""
    reading = readingOf(settings)
    answers = {
        each: value for each in (reading.options if reading else ()) if (value := settings.value(settingOf(each)))
    }
    if "pixel_size_mm" in answers:
        answers["pixel_size_mm"] = answers["pixel_size_mm"], settings.value(PIXEL_HEIGHT) or answers["pixel_size_mm"]
    return answers
