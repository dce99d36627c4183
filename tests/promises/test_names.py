"""No public name, option, preset or report key is removed or renamed."""

import inspect

import pytest

import proxvision
from support import surface


def test_every_promised_name_is_there():
    present = surface.present()
    lost = {
        subject: sorted(missing)
        for subject, words in surface.promised().items()
        if (missing := words - present.get(subject, set()))
    }
    assert lost == {}


def test_the_list_of_promises_covers_every_public_name():
    assert set(proxvision.__all__) <= surface.promised()["module proxvision"]


@pytest.mark.parametrize(
    ("program", "command", "call"),
    [
        ("densecrf", "segment", "segment"),
        ("tvdp", "denoise", "denoise"),
        ("tvdp", "stereo", "stereo"),
    ],
)
def test_a_reported_parameter_is_an_option_and_a_keyword(program, command, call):
    promised = surface.promised()
    reported = {
        key.removeprefix("parameters.")
        for key in promised[f"report {command}"]
        if key.startswith("parameters.")
    }
    assert "threads" in reported
    assert reported <= set(inspect.signature(getattr(proxvision, call)).parameters)
    options = {f"--{name.replace('_', '-')}" for name in reported}
    assert options <= promised[f"command {program} {command}"]
