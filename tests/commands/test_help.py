"""``-h`` fits a screen, and ``--help`` leaves nothing out."""

import click
import pytest

from support.surface import commands

COMMANDS = {f"{program} {name}": command for program, name, command in commands()}


@pytest.mark.parametrize("line", ["densecrf", "tvdp", *COMMANDS])
def test_the_short_help_fits_40_lines(run, line):
    shown = run(*line.split(), "-h").stdout
    assert len(shown.splitlines()) <= 40
    assert "--help" in shown
    assert line not in COMMANDS or ("Example" in shown and f"  {line} " in shown)


@pytest.mark.parametrize("line", COMMANDS)
def test_the_full_help_has_every_option(run, line):
    words = run(*line.split(), "--help").stdout.replace(",", " ").split()
    options = [each for each in COMMANDS[line].params if isinstance(each, click.Option)]
    assert {flag for each in options for flag in each.opts + each.secondary_opts} <= set(words)


@pytest.mark.parametrize("line", ["densecrf segment", "tvdp denoise", "tvdp deblur", "tvdp stereo"])
def test_the_full_help_is_in_groups(run, line):
    headings = {
        each for each in run(*line.split(), "--help").stdout.splitlines() if each[-1:] == ":"
    }
    assert {"Files:", "Model:", "Solver:", "General:"} <= headings


def test_the_short_help_wins_over_a_faulty_line(run):
    assert "Common options:" in run("tvdp", "denoise", "--model", "l3", "-h").stdout
