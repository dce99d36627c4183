"""Imports go one way. docs/architecture.md shows the same tables."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
SUBJECTS = {"_segment", "_denoise", "_deblur", "_stereo", "_tv"}
FOR_ALL = {"_common", "_image", "pyx"}
FOR_COMMANDS = {*FOR_ALL, *SUBJECTS, "_batch", "_tiles", "_files"}
# What each folder may import, beside itself. A subfolder that is not listed goes with its parent.
MAY_IMPORT = {
    "cli.densecrf": {*FOR_COMMANDS, "cli.common"},
    "cli.tvdp": {*FOR_COMMANDS, "cli.common"},
    "cli.common": FOR_COMMANDS,
    "_tiles": {*FOR_ALL, *SUBJECTS, "_files"},
    "_batch": {*FOR_ALL, "_files"},
    "_files": FOR_ALL,
    "compat": {*FOR_ALL, *SUBJECTS, "_crf", "_lattice"},
    "torch": {*FOR_ALL, "_segment", "_denoise", "_tv", "_lattice"},
    "_segment": {*FOR_ALL, "_crf", "_lattice"},
    "_deblur": {*FOR_ALL, "_denoise"},
    "_denoise": {*FOR_ALL, "_tv"},
    "_stereo": FOR_ALL,
    "_crf": {*FOR_ALL, "_lattice"},
    "_lattice": FOR_ALL,
    "_tv": FOR_ALL,
    "_image": {"_common", "pyx"},
    "_common": {"configs", "pyx"},
    "pyx": set(),
    "configs": set(),
    "cli": set(),
    "__init__": {"_common"},
}
# Each imports only those before it, and of the modules above them only `parameters`.
SEGMENT_FOLDERS = ["inputs", "model", "auto"]
# What each folder of kernels may cimport, beside itself, `simd` and `threads`.
MAY_CIMPORT = {"denoise": {"tv"}}
MODULES = {
    ".".join(
        ["proxvision", *path.relative_to(ROOT).with_suffix("").parts[folder == "core" :]]
    ): path
    for folder in ("core", "cli", "pyx", "configs")
    for path in (ROOT / folder).rglob("*.py")
}
KERNELS = sorted((ROOT / "pyx").rglob("*.p[yx][xd]"))


def imports(module, source=None):
    """Our modules that one imports: at its top, in a function, or for type checkers alone."""
    names = []
    for node in ast.walk(ast.parse(source or MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names += [each.name for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for each in node.names:
                inner = f"{origin}.{each.name}"
                names.append(inner if {inner, f"{inner}.__init__"} & set(MODULES) else origin)
    names = [f"{name}.__init__" if f"{name}.__init__" in MODULES else name for name in names]
    return {name for name in names if name.startswith("proxvision.")}


def layer(module):
    name = module.removeprefix("proxvision.") + "."
    return max((each for each in MAY_IMPORT if name.startswith(f"{each}.")), key=len)


@pytest.mark.parametrize("name", sorted(set(map(layer, MODULES))))
def test_a_layer_imports_only_those_below_it(name):
    assert not [
        f"{module} imports {target}"
        for module in MODULES
        if layer(module) == name
        for target in imports(module)
        if layer(target) not in {name, *MAY_IMPORT[name]}
    ]


@pytest.mark.parametrize("place", range(len(SEGMENT_FOLDERS)), ids=SEGMENT_FOLDERS)
def test_a_folder_of_segment_imports_only_those_before_it(place):
    modules = [each for each in MODULES if f"._segment.{SEGMENT_FOLDERS[place]}." in each]
    targets = {each for module in modules for each in imports(module) if layer(each) == "_segment"}
    assert targets
    assert {each.split(".")[2] for each in targets} <= {"parameters", *SEGMENT_FOLDERS[: place + 1]}


def test_no_layers_and_no_modules_form_a_cycle():
    graphlib.TopologicalSorter(MAY_IMPORT).prepare()
    graphlib.TopologicalSorter({module: imports(module) for module in MODULES}).prepare()


def test_a_cycle_through_a_late_import_is_seen():
    graph = {module: imports(module) for module in MODULES}
    late = "def load():\n    from .parameters import Parameters"
    graph["proxvision._common.config"] |= imports("proxvision._common.config", late)
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_kernels_import_nothing_of_the_package():
    own = re.compile(r"^\s*(from|c?import)\s+(proxvision|\.)", re.MULTILINE)
    assert KERNELS
    assert [path.name for path in KERNELS if own.search(path.read_text("utf-8"))] == []


def test_kernels_cimport_only_from_their_own_folder_and_the_shared_ones():
    folders = {path.relative_to(ROOT / "pyx").parts[0] for path in KERNELS}
    links = {
        (path.relative_to(ROOT / "pyx").parts[0], target)
        for path in KERNELS
        for target in re.findall(r"^(?:from|cimport) (\w+)", path.read_text("utf-8"), re.MULTILINE)
        if target in folders
    }
    assert ("denoise", "tv") in links
    for own, target in links:
        assert target in {own, "simd", "threads", *MAY_CIMPORT.get(own, ())}, own


def test_every_kernel_has_a_stub():
    sources = [path for path in KERNELS if path.suffix == ".pyx"]
    assert [path.name for path in sources if not path.with_suffix(".pyi").exists()] == []
