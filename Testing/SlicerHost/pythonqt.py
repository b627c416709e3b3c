"""PySide objects behind PythonQt's rules, which are the ones that hold in Slicer.

A property is an attribute and hides its getter, signals are connected by their C++ signature, and an unknown name
raises. Where PythonQt only prints a warning, as for an unknown signal, this raises too.
"""

import enum
import functools
import inspect

from PySide6 import QtCore

slot_errors = []
"""Exceptions that escaped a slot. Qt swallows them, so the fixture fails the test if any is left here."""

# PySide has these, and Slicer's Qt 5 under PythonQt does not.
_ABSENT = {"emit", "exec", "findChild", "findChildren", "setRowVisible", "isRowVisible", "checkStateChanged"}


class Enum(int):
    """PythonQt's enumerators are integers."""

    def __new__(cls, native):
        self = super().__new__(cls, native.value)
        self.native = native
        return self

    def __or__(self, other):
        return Enum(self.native | type(self.native)(int(other)))


def wrap(value):
    if isinstance(value, enum.Enum):
        return Enum(value)
    if isinstance(value, list | tuple):
        return tuple(map(wrap, value))
    if isinstance(value, QtCore.QObject) or type(value).__module__.startswith("PySide6"):
        wrapper = object.__new__(wrapper_class(type(value)))
        vars(wrapper)["native"] = value
        return wrapper
    return value


def unwrap(value):
    if isinstance(value, list | tuple):
        return [unwrap(each) for each in value]
    return value.native if isinstance(value, Wrapper | Enum) else value


def _member(owner, name):
    if name.startswith("_") or name in _ABSENT or not hasattr(owner, name):
        raise AttributeError(f"{getattr(owner, '__name__', type(owner).__name__)} has no attribute named '{name}'")
    member = getattr(owner, name)
    if isinstance(member, type):
        raise AttributeError(f"PythonQt on Qt 5 has no scoped enumerators: leave out '{name}'")
    return (lambda *arguments: wrap(member(*unwrap(arguments)))) if callable(member) else wrap(member)


class _WrapperType(type):
    def __getattr__(cls, name):
        return _member(cls.native_class, name)

    def __instancecheck__(cls, value):
        return type.__instancecheck__(Wrapper, value) and isinstance(value.native, cls.native_class)


class Wrapper(metaclass=_WrapperType):
    """`native` is the PySide object. Tests may use it, and the product may not."""

    native_class = object

    def __init__(self, *arguments):
        vars(self)["native"] = self.native_class(*unwrap(arguments))

    def __eq__(self, other):
        return isinstance(other, Wrapper) and self.native == other.native

    def __hash__(self):
        return hash(self.native)

    def __getattr__(self, name):
        return _member(self.native, name)

    def __setattr__(self, name, value):
        raise AttributeError(f"'{name}' does not exist on {self.native_class.__name__} and cannot be created")


class ObjectWrapper(Wrapper):
    def __getattr__(self, name):
        if (found := self._property(name)) is not None:
            return wrap(found.read(self.native))
        if name not in _ABSENT and isinstance(getattr(self.native, name, None), QtCore.SignalInstance):
            return _Signal(self, name)
        return super().__getattr__(name)

    def __setattr__(self, name, value):
        found = self._property(name)
        if found is None:
            super().__setattr__(name, value)
        elif not found.isWritable():
            raise AttributeError(f"The property '{name}' of {self.className()} is not writable")
        elif not found.write(self.native, unwrap(value)):
            raise AttributeError(f"The property '{name}' of {self.className()} does not accept {value!r}")

    def className(self):
        return self.native.metaObject().className()

    def connect(self, signature, slot):
        signatures = self._signatures()
        normal = bytes(QtCore.QMetaObject.normalizedSignature(signature).data()).decode()
        if normal not in signatures:
            raise AttributeError(f"{self.className()} has no signal {signature}")
        handler = _handler(slot, 0 if normal.endswith("()") else normal.count(",") + 1)
        connection = QtCore.QObject.connect(self.native, QtCore.SIGNAL(signatures[normal]), handler)
        vars(self.native).setdefault("_connections", []).append((signature, slot, connection))
        return True

    def disconnect(self, signature, slot=None):
        connections = vars(self.native).get("_connections", [])
        ended = [each for each in connections if each[0] == signature and slot in (None, each[1])]
        for each in ended:
            QtCore.QObject.disconnect(each[2])
            connections.remove(each)
        return bool(ended)

    def _property(self, name):
        if name == "singleShot":  # PythonQt keeps this name for QTimer's static method.
            return None
        meta = self.native.metaObject()
        index = meta.indexOfProperty("objectName" if name == "name" else name)
        return meta.property(index) if index >= 0 else None

    def _signatures(self):
        """Slicer's spelling of each signal, with PySide's. A stand-in's only Python arguments are MRML's."""
        meta = self.native.metaObject()
        methods = [meta.method(n) for n in range(meta.methodCount())]
        signals = [each for each in methods if each.methodType() == QtCore.QMetaMethod.MethodType.Signal]
        spelled = [bytes(each.methodSignature().data()).decode() for each in signals]
        return {
            each.replace("PyObject", "vtkMRMLScene*" if "Scene" in each else "vtkMRMLNode*"): each
            for each in spelled
            if each.split("(")[0] not in _ABSENT
        }


class _Signal:
    def __init__(self, owner, name):
        self._owner = owner
        self._signature = next(each for each in owner._signatures() if each.startswith(f"{name}("))

    def connect(self, slot):
        return self._owner.connect(self._signature, slot)

    def disconnect(self, slot=None):
        return self._owner.disconnect(self._signature, slot)


def _handler(slot, count):
    """PythonQt gives a plain function as many of the signal's arguments as it takes, and other callables all."""
    if inspect.isfunction(slot) or inspect.ismethod(slot):
        details = inspect.getfullargspec(slot)
        if details.varargs is None:
            count = min(count, len(details.args) - inspect.ismethod(slot))

    def handler(*arguments):
        try:
            slot(*wrap(arguments[:count]))
        except Exception as error:
            slot_errors.append(error)

    return handler


@functools.cache
def wrapper_class(native_class):
    base = ObjectWrapper if issubclass(native_class, QtCore.QObject) else Wrapper
    return _WrapperType(native_class.__name__, (base,), {"native_class": native_class})
