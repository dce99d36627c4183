"""The public names of `proxvision.torch`, defined without PyTorch. They cannot be called.

They have the signatures and docstrings from which the reference and the promises are made.
"""

import __future__

import ast
from pathlib import Path

FOLDER = Path(__file__).parent.parent.parent / "core" / "torch"


def outline():
    nodes = [n for path in FOLDER.glob("*.py") for n in ast.parse(path.read_text("utf-8")).body]
    (names,) = (
        ast.literal_eval(node.value)
        for node in nodes
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "__all__"
    )
    public = ast.Module([node for node in nodes if getattr(node, "name", None) in names], [])
    for node in ast.walk(public):
        if isinstance(node, ast.ClassDef):
            node.bases = []
        elif isinstance(node, ast.FunctionDef):
            node.decorator_list = []
    namespace = {"__name__": "proxvision.torch"}
    exec(compile(public, FOLDER, "exec", __future__.annotations.compiler_flag), namespace)
    return {name: namespace[name] for name in sorted(names, key=lambda n: (n[0].isupper(), n))}
