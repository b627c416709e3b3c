"""What was read from a node, kept until its source changes or the node is destroyed."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from slicer import vtkMRMLNode
from vtk import vtkCommand

from FreehandReconLib import FreehandReconError, MemoryLimitError

T = TypeVar("T")

# By the node's address: a node's Python object comes and goes while the node lives.
_slots: dict[str, dict[str, tuple[object, Any]]] = {}


def cached(node: vtkMRMLNode, slot: str, stamp: object, make: Callable[[], T]) -> T:
    """The result of `make()`, or its refusal, made anew only if `stamp` differs from the last one.

    Neither the stamp nor the result may hold a node, which would then never be destroyed.
    """
    address = node.__this__
    if address not in _slots:

        def forget(*_: object) -> None:
            _slots.pop(address, None)

        # We hold it too: the garbage collector empties a function that only VTK holds, and calling it then crashes.
        _slots[address] = {"observer": (None, forget)}
        node.AddObserver(vtkCommand.DeleteEvent, forget)
    slots = _slots[address]
    if slot not in slots or slots[slot][0] != stamp:
        slots.pop(slot, None)  # First, so that old and new pixels are not in memory together.
        try:
            slots[slot] = stamp, make()
        except MemoryLimitError:  # It passes when the user closes other data.
            raise
        except FreehandReconError as refusal:
            slots[slot] = stamp, type(refusal)(*refusal.args)  # Without the traceback, which holds nodes.
    value = slots[slot][1]
    if isinstance(value, FreehandReconError):
        raise type(value)(*value.args)
    return cast(T, value)
