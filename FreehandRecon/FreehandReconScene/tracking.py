"""Which transforms place a sequence's frames: those above its proxy, or those chosen by the user or by name."""

import re
from dataclasses import dataclass

from slicer import vtkMRMLSequenceNode

from FreehandReconLib import PoseError

from .links import INVERSE_KEY, MADE_KEY, Link, nameOf
from .sequences import browserOf, isNode, isSequenceOf, nodesOfClass, sequenceOfProxy, sequencesOf

AUTO = "auto"
SOURCE_ROLE = "FreehandReconInverted"
"""From an inverse that we made to the transform that it inverts."""
_PICK_ROLES = ("FreehandReconProbe", "FreehandReconReference", "FreehandReconCalibration")
_NO_REFERENCE_KEY = "FreehandRecon.NoReference"

_FROM_TO = re.compile(r"([A-Za-z0-9]+?)To([A-Z][A-Za-z0-9]*?)(?:Transform)?(?![A-Za-z0-9])")
_PROBE = re.compile(r"probe|transd", re.IGNORECASE)


@dataclass(frozen=True)
class Tracking:
    """A frame's pose is inverse(reference) · probe · calibration · IJKToRAS. A part that is None is left out."""

    probe: Link = None
    reference: Link = None
    calibration: Link = None


def isAuto(choice: Link) -> bool:
    return isinstance(choice, str) and choice == AUTO


def isPlayed(link: Link) -> bool:
    return isNode(link, "vtkMRMLSequenceNode")


def isHelper(link: Link) -> bool:
    return bool(link.GetAttribute(MADE_KEY) == "helper")


def endsOf(link: Link) -> tuple[str, str]:
    """("Probe", "Tracker") for a name such as scan-ProbeToTracker-Seq, and two empty strings for other names."""
    found = _FROM_TO.findall(nameOf(link))
    return found[-1] if found else ("", "")


def parentLinks(images: vtkMRMLSequenceNode) -> list[Link]:
    """The transforms above the proxy, innermost first. Those that the browser plays are given as their sequences."""
    browser = browserOf(images)
    node = None if browser is None else browser.GetProxyNode(images)
    links = []
    while node is not None and (node := node.GetParentTransformNode()) is not None:
        links.append(_played(node, images))
    return links


def recordedTransforms(images: vtkMRMLSequenceNode) -> list[vtkMRMLSequenceNode]:
    sequences = sequencesOf(browserOf(images))
    return [each for each in sequences if isSequenceOf(each, "vtkMRMLTransformNode") and not isHelper(each)]


def splitChain(images: vtkMRMLSequenceNode) -> tuple[list[Link], Link, list[Link]]:
    """The links between the proxy and the probe's transform, that transform (None if none is played), and the rest."""
    links = parentLinks(images)
    played = [n for n, link in enumerate(links) if isPlayed(link)]
    if not played:
        return links, None, []
    n = next((n for n in played if not _PROBE.search(endsOf(links[n])[1])), played[-1])
    return links[:n], links[n], links[n + 1 :]


def trackingOf(sequenceNode: vtkMRMLSequenceNode) -> Tracking:
    """The probe, reference and calibration that the image lies under, or else those chosen so far or by name."""
    inner, probe, outer = splitChain(sequenceNode)
    if probe is None:
        return preselectTracking(sequenceNode)
    inverses = (link.GetNodeReference(SOURCE_ROLE) for link in outer if link.GetAttribute(INVERSE_KEY))
    return Tracking(probe, next(inverses, None), inner[0] if inner else None)


def storePicks(
    images: vtkMRMLSequenceNode, probe: Link = AUTO, reference: Link = AUTO, calibration: Link = AUTO
) -> None:
    """Keep choices that do not yet place the image, such as the probe's while the calibration is lacking."""
    for role, pick in zip(_PICK_ROLES, (probe, reference, calibration), strict=True):
        images.SetNodeReferenceID(role, pick.GetID() if isNode(pick, "vtkMRMLNode") else None)
    images.SetAttribute(_NO_REFERENCE_KEY, "true" if reference is None else None)


def storedPicks(images: vtkMRMLSequenceNode) -> tuple[Link, Link, Link]:
    probe, reference, calibration = (images.GetNodeReference(role) or AUTO for role in _PICK_ROLES)
    return probe, None if images.GetAttribute(_NO_REFERENCE_KEY) else reference, calibration


def preselectTracking(
    images: vtkMRMLSequenceNode, probe: Link = AUTO, reference: Link = AUTO, calibration: Link = AUTO
) -> Tracking:
    """Fill in each part that is "auto" from the user's earlier choice, or else by name."""
    picks = storedPicks(images)
    if not isAuto(probe):  # The reference that was chosen belongs to the probe that was chosen.
        picks = AUTO, AUTO, picks[2]
    given = zip((probe, reference, calibration), picks, strict=True)
    return trackingByName(images, *(pick if isAuto(each) else each for each, pick in given))


def trackingByName(
    images: vtkMRMLSequenceNode, probe: Link = AUTO, reference: Link = AUTO, calibration: Link = AUTO
) -> Tracking:
    """Fill in each part that is "auto" from the transforms' names. It stays None if no name fits, or several do."""
    recorded = recordedTransforms(images)
    transforms = nodesOfClass(images.GetScene(), "vtkMRMLTransformNode")
    candidates = recorded + [node for node in transforms if sequenceOfProxy(node) is None]
    probe, reference, calibration = (_resolved(each, images, candidates) for each in (probe, reference, calibration))
    if isAuto(probe):
        probe = _probeAmong(recorded, calibration)
    tool, tracker = endsOf(probe)
    if isAuto(reference):
        reference = _only([each for each in recorded if endsOf(each) == ("Reference", tracker)])
    if isAuto(calibration):
        named = [each for each in candidates if endsOf(each) == ("Image", tool or "Probe")]
        # With several recordings in a scene, the calibration that belongs to this one comes first.
        own = [each for each in named if each in recorded or each in parentLinks(images)]
        # Another file's calibration may be for another probe or depth, so only the user lends it.
        loose = [each for each in named if not each.GetAttribute(MADE_KEY)]
        calibration = None if tool == "Image" else _only(own or loose)
    return Tracking(probe, reference, calibration)


def _probeAmong(recorded: list[vtkMRMLSequenceNode], calibration: Link) -> Link:
    tool = endsOf(calibration)[1]
    probes = [each for each in recorded if tool and endsOf(each)[0] == tool]
    probes = probes or [each for each in recorded if _PROBE.search(endsOf(each)[0])]
    if calibration is None or isAuto(calibration):
        probes = [each for each in recorded if endsOf(each)[0] == "Image"] + probes
    for start in ("Image", None):
        for end in ("Reference", "Ras", "RAS", "Tracker", "World"):
            fitting = [each for each in probes if endsOf(each)[1] == end and start in (None, endsOf(each)[0])]
            if fitting:
                return _only(fitting)
    return _only([each for each in probes if endsOf(each)[0] != "Image" and not _PROBE.search(endsOf(each)[1])])


def _resolved(choice: Link, images: vtkMRMLSequenceNode, candidates: list[Link]) -> Link:
    if isinstance(choice, str) and not isAuto(choice):
        found = _only([each for each in candidates if choice in (nameOf(each), each.GetName(), each.GetID())])
        if found is None:
            names = ", ".join(map(nameOf, candidates)) or "none"
            raise PoseError(f'No single transform is called "{choice}". Give one of these, or its node: {names}.')
        return found
    if isNode(choice, "vtkMRMLTransformNode"):
        for sequenceNode in (_played(choice, images), sequenceOfProxy(choice)):
            if isSequenceOf(sequenceNode, "vtkMRMLTransformNode"):
                return sequenceNode
    return choice


def _played(node: Link, images: vtkMRMLSequenceNode) -> Link:
    browser = browserOf(images)
    sequenceNode = None if browser is None else browser.GetSequenceNode(node)
    return sequenceNode if isSequenceOf(sequenceNode, "vtkMRMLTransformNode") else node


def _only(links: list[Link]) -> Link:
    return links[0] if len(links) == 1 else None
