"""PyTorch is optional."""

import subprocess
import sys


def test_all_else_loads_without_it_and_the_layers_say_how_to_install_it():
    code = (
        "import sys; sys.modules['torch'] = None\n"
        "from proxvision import *\n"
        "print(tv1d([0, 2], 1))\n"
        "import proxvision.torch"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert run.stdout == "[1. 1.]\n"
    assert "ModuleNotFoundError: proxvision.torch needs PyTorch" in run.stderr
    assert "pip install '.[torch]'" in run.stderr
