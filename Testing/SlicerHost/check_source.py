"""Look up every VTK-style name and `slicer.util` function that the module uses in one version of Slicer's source.

    python Testing/SlicerHost/check_source.py <Slicer's git folder> <commit>

It prints the names that the tests' MRML has and that version's headers lack. It compares names, not signatures.
"""

import ast
import re
import subprocess
import sys
from pathlib import Path

import slicer
import vtk

MODULE = Path(__file__).resolve().parents[2] / "FreehandRecon"
# vtkSetMacro(Name, ...), vtkBooleanMacro(Name, ...) and their kin declare these.
ACCESSORS = ("{}", "Get{}", "Set{}", "{}On", "{}Off")


def used_names():
    attributes, utilities = set(), set()
    for path in MODULE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute):
                (utilities if ast.unparse(node.value) == "slicer.util" else attributes).add(node.attr)
            elif isinstance(node, ast.ImportFrom) and node.module in ("slicer", "slicer.util"):
                (attributes if node.module == "slicer" else utilities).update(each.name for each in node.names)
            elif isinstance(node, ast.Constant) and re.fullmatch(r"vtk\w+Node", str(node.value)):
                attributes.add(node.value)
    return attributes, utilities


def slicers_own(names):
    """Those of the names that Slicer's classes add to VTK's. vtkAddon's source lies in another repository."""
    classes = {name: getattr(slicer, name) for name in dir(slicer) if name.startswith("vtk")}
    classes = {name: cls for name, cls in classes.items() if isinstance(cls, type) and "vtkAddon" not in cls.__module__}
    own = {each for name, cls in classes.items() for each in (name, *vars(cls))}
    return {name for name in names & own if re.match("vtk|[A-Z]", name) and not hasattr(vtk.vtkObject, name)}


def main(repository, commit):
    def git(*arguments):
        return subprocess.check_output(["git", "-C", repository, *arguments], text=True, errors="replace")

    headers = re.sub(r"//.*", "", git("grep", "-h", "", commit, "--", "*/vtk*.h"))
    declared = {form.format(word) for word in set(re.findall(r"\w+", headers)) for form in ACCESSORS}
    defined = set(re.findall(r"^(?:def|class) (\w+)", git("show", f"{commit}:Base/Python/slicer/util.py"), re.M))
    attributes, utilities = used_names()
    attributes = slicers_own(attributes)
    missing = sorted((attributes - declared) | (utilities - defined))
    print(f"{len(attributes)} names of classes and {len(utilities)} of slicer.util. Missing: {missing or 'none'}")
    return bool(missing)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
