"""Shell completion, through Click's protocol and in the shells that are installed."""

import os
import re
import shutil
import subprocess
import sys
from importlib import import_module

import click
import pytest
from click.testing import CliRunner

from proxvision.cli.densecrf import main as densecrf
from proxvision.cli.tvdp import main as tvdp


def ask(program, request, **settings):
    main = import_module(f"proxvision.cli.{program}").main
    settings[f"_{program.upper()}_COMPLETE"] = request
    return CliRunner().invoke(main, env=settings, prog_name=program).stdout


def offered(shell, line):
    """The type and value of each completion of the line's last word."""
    words = line.split(" ")
    word = words[-1] if shell == "fish" else str(len(words) - 1)
    rows = ask(words[0], f"{shell}_complete", COMP_WORDS=line, COMP_CWORD=word).splitlines()
    if shell == "zsh":
        return list(zip(rows[::3], rows[1::3], strict=True))
    return [tuple(row.partition("\t")[0].split(",", 1)) for row in rows]


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("tvdp s", ["stereo", "signal"]),
        ("densecrf e", ["energy", "evaluate"]),
        ("tvdp denoise a.png --tile", ["--tile-size", "--tile-overlap"]),
        ("tvdp denoise a.png --model l", ["l2", "l1"]),
        ("densecrf segment --solver mean", ["mean-field"]),
        ("tvdp stereo --config ", ["accurate", "default", "fast", "paper"]),
        ("densecrf tune --config paper-m", ["paper-msrc", "paper-msrc-mean-field"]),
    ],
)
def test_commands_options_choices_and_presets(shell, line, words):
    assert sorted(offered(shell, line)) == [("plain", word) for word in sorted(words)]


@pytest.mark.parametrize("group", [densecrf, tvdp], ids=lambda group: group.name)
def test_whatever_names_a_file_completes_paths(group):
    context = click.Context(group)
    for name in group.list_commands(context):
        for each in group.get_command(context, name).params:
            argument = isinstance(each, click.Argument)
            if argument or re.search(r"FILE|FOLDER|\w\.\w", each.metavar or ""):
                line = f"{group.name} {name} {'' if argument else each.opts[0] + ' '}my/"
                assert offered("bash", line) == [("file", "my/")], line


SESSIONS = {
    "bash": 'eval "$(_TVDP_COMPLETE=bash_source tvdp)"; COMP_WORDS=(tvdp stereo --config fa); '
    'COMP_CWORD=3; _tvdp_completion tvdp; echo "${COMPREPLY[@]}"',
    # Outside its line editor, zsh has no list to add to.
    "zsh": "compdef() { :; }; compadd() { print -l ${(P)@[-1]}; }; "
    'eval "$(_TVDP_COMPLETE=zsh_source tvdp)"; words=(tvdp stereo --config fa); CURRENT=4; '
    "_tvdp_completion",
    "fish": "_TVDP_COMPLETE=fish_source tvdp | source; complete -C 'tvdp stereo --config fa'",
}


@pytest.mark.parametrize("shell", SESSIONS)
def test_in_a_real_shell(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    settings = os.environ | {"PATH": path, "HOME": str(tmp_path)}
    line = [shell, "-c", SESSIONS[shell]]
    done = subprocess.run(line, capture_output=True, text=True, env=settings, cwd=tmp_path)
    assert done.stdout.split() == ["fast"], done.stderr
