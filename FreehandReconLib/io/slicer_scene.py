"""The sweep in a saved Slicer scene: its images, the transforms above them, and those recorded with them."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import BoolArray, FloatArray
from ..errors import SweepError
from .files import damaged, excerpt
from .mrml_bundle import Bundle, Node
from .slicer_items import Items, holds, is_ok, matrix_of, sequence_in_scene

_MADE_KEY = "FreehandRecon.Made"
_PLACEHOLDER_JUMP_MM = 20.0
_PLACEHOLDER_JUMP_IN_STEPS = 5


@dataclass(frozen=True, eq=False)
class Saved:
    """A transform that does not change has one item and no index. `parents` start with the innermost."""

    images: Items
    parents: list[Items] = field(default_factory=list)
    recorded: list[Items] = field(default_factory=list)
    calibrations: list[Items] = field(default_factory=list)


def saved_in_scene(bundle: Bundle, name: str | None) -> Saved:
    images = _images(bundle, name)
    browsers = [_played(bundle, each) for each in bundle.nodes.values() if each.tag == "SequenceBrowser"]

    def knowledge(played: dict[Node, Node | None]) -> tuple[bool, int]:
        proxy = played[images]
        return proxy is not None and "transform" in proxy.references, len(played)

    played = max((each for each in browsers if images in each), key=knowledge, default={images: None})
    above: list[Node] = []
    node = played[images]
    while node is not None and (node := bundle.referenced(node, "transform")) is not None:
        if node in above:
            raise damaged(bundle.path, "its transforms form a loop")
        above.append(node)
    sequences = {
        each: without_placeholders(sequence_in_scene(bundle, each))
        for each in played
        if holds(each, "Transform") and (played[each] in above or each.attributes.get(_MADE_KEY) != "helper")
    }
    shown = {played[each]: items for each, items in sequences.items()}
    proxies = {proxy for each in browsers for proxy in each.values()}
    # A calibration that we made for another sweep may be for another probe or depth.
    calibrations = [
        each
        for each in bundle.nodes.values()
        if each.tag.endswith("Transform") and "ImageTo" in each.name and each not in proxies
        if each in above or _MADE_KEY not in each.attributes
    ]
    return Saved(
        sequence_in_scene(bundle, images),
        [shown.get(each) or _fixed(bundle, each) for each in above],
        [items for items in sequences.values() if items.attributes.get(_MADE_KEY) != "helper"],
        [_fixed(bundle, each) for each in [each for each in calibrations if each in above] or calibrations],
    )


def placeholders(samples: FloatArray) -> BoolArray:
    """PLUS writes the identity while a tool is hidden, and Slicer's file readers drop the status that says so.

    An identity counts as such a placeholder if the tool is never seen near it.
    """
    identity = (samples == np.eye(4)).all(axis=(1, 2))
    positions_mm = samples[~identity & np.isfinite(samples).all(axis=(1, 2)), :3, 3]
    if len(positions_mm) < 2:
        return np.zeros_like(identity)
    step_mm = float(np.median(np.linalg.norm(np.diff(positions_mm, axis=0), axis=1)))
    nearest_mm = np.linalg.norm(positions_mm, axis=1).min()
    return identity & (nearest_mm > max(_PLACEHOLDER_JUMP_MM, _PLACEHOLDER_JUMP_IN_STEPS * step_mm))


def without_placeholders(items: Items) -> Items:
    return items if _MADE_KEY in items.attributes else replace(items, valid=items.valid & ~placeholders(items.matrices))


def _images(bundle: Bundle, name: str | None) -> Node:
    found = [each for each in bundle.nodes.values() if holds(each, "Volume")]
    if not found:
        raise SweepError(f"{bundle.path} holds no sequence of images. Give the scene with the recording.")
    panel = [each for each in bundle.nodes.values() if each.xml.get("singletonTag") == "FreehandRecon"]
    chosen = [bundle.referenced(each, "sequence") for each in panel]
    for fitting in ([each for each in found if each.name == name], found, [each for each in found if each in chosen]):
        if len(fitting) == 1:
            return fitting[0]
    raise SweepError(
        f"{bundle.path} holds the sequences of images {', '.join(excerpt(each.name) for each in found[:10])}. "
        "Name one (--image-frame, or image_frame=), or open the scene in Slicer."
    )


def _played(bundle: Bundle, browser: Node) -> dict[Node, Node | None]:
    """Each of a browser's sequences, with its proxy."""
    return {
        sequence: bundle.referenced(browser, f"dataNodeRef{postfix}")
        for postfix in browser.xml.get("virtualNodePostfixes", "").split()
        if (sequence := bundle.referenced(browser, f"sequenceNodeRef{postfix}")) is not None
    }


def _fixed(bundle: Bundle, node: Node) -> Items:
    valid = np.array([is_ok(node.attributes.get("TransformStatus"))])
    return Items(node.name, [], "", matrix_of(bundle, node)[None], valid)
