"""Imports go one way. docs/architecture.md shows the same table."""

import ast
import graphlib
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
# What each layer may import, beside itself and `_common`.
MAY_IMPORT = {
    "cli": {"_batch", "_tiles", "_files", "_segment", "_denoise", "_stereo", "_tv", "pyx"},
    "_tiles": {"_files", "_segment", "_denoise"},
    "_batch": {"_files"},
    "_files": set(),
    "compat": {"_crf", "pyx"},
    "_segment": {"_crf", "pyx"},
    "_denoise": {"_tv", "pyx"},
    "_stereo": {"pyx"},
    "_crf": {"pyx"},
    "_tv": {"pyx"},
    "_common": {"configs", "pyx"},
}
MODULES = {
    ".".join(
        ["proxvision", *path.relative_to(ROOT).with_suffix("").parts[folder == "core" :]]
    ): path
    for folder in ("core", "cli", "pyx", "configs")
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module, *, late=True):
    """Our modules that one imports. `late` imports are those inside functions and conditions."""
    tree = ast.parse(MODULES[module].read_text("utf-8"))
    names = []
    for node in ast.walk(tree) if late else tree.body:
        if isinstance(node, ast.Import):
            names += [each.name for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for each in node.names:
                inner = f"{source}.{each.name}"
                names.append(inner if inner in MODULES or source == "proxvision" else source)
    return {name for name in names if name.startswith("proxvision.")}


def layer(module):
    return module.split(".")[1]


@pytest.mark.parametrize("name", sorted(set(map(layer, MODULES))))
def test_a_layer_imports_only_those_below_it(name):
    allowed = {name} if name in ("pyx", "configs") else {name, "_common"}
    if name not in ("pyx", "configs", "__init__"):
        allowed |= MAY_IMPORT[name]
    assert not [
        f"{module} imports {target}"
        for module in MODULES
        if layer(module) == name
        for target in imports(module)
        if layer(target) not in allowed
    ]


def test_no_layers_and_no_modules_form_a_cycle():
    graphlib.TopologicalSorter(MAY_IMPORT).prepare()
    graph = {module: imports(module, late=False) for module in MODULES}
    assert "proxvision._crf.minimise" in graph["proxvision._segment.call"]
    graphlib.TopologicalSorter(graph).prepare()


def test_kernels_import_nothing_of_the_package():
    own = re.compile(r"^\s*(from|c?import)\s+(proxvision|\.\.)", re.MULTILINE)
    kernels = sorted((ROOT / "pyx").glob("*.p[yx][xd]"))
    assert kernels
    assert [path.name for path in kernels if own.search(path.read_text("utf-8"))] == []
