"""What holds for every command: outputs, configs, reports, threads, messages and exit status."""

import json
import os
import pty
import resource
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import proxvision
from proxvision._files import write_image
from support.processes import command_line, contents, environment, read_to_the_end, started


@dataclass(frozen=True)
class Command:
    """`option` is a number that must not be negative, and `endless` options keep it running."""

    program: str
    name: str
    inputs: tuple[str, ...]
    extension: str
    option: str
    endless: str
    needs: tuple[str, ...] = ()

    def line(self, *arguments, inputs=None):
        return self.program, self.name, *(inputs or self.inputs), *self.needs, *arguments

    @property
    def output(self):
        return f"out{self.extension}"


COMMANDS = [
    Command(
        "densecrf",
        "segment",
        ("left.png", "scores.npy"),
        ".png",
        "spatial-weight",
        "--solver sg-lp --iterations 100000",
    ),
    Command(
        "tvdp",
        "denoise",
        ("left.png",),
        ".png",
        "weight",
        "--model l1 --weight 3 --tolerance 1e-12 --max-sweeps 1e9",
    ),
    Command(
        "tvdp",
        "deblur",
        ("left.png",),
        ".png",
        "weight",
        "--weight 0.1 --tolerance 1e-10 --max-sweeps 1e9",
        ("--psf", "gaussian:0.5"),
    ),
    Command(
        "tvdp",
        "stereo",
        ("left.png", "right.png"),
        ".pfm",
        "weight",
        "--config paper --iterations 10000",
    ),
]


def write_scene(height=48, width=64):
    rng = np.random.default_rng(0)
    blocks = rng.integers(30, 220, (height // 4, width // 4 + 1, 3)).repeat(4, 0).repeat(4, 1)
    for name, shift in ("left.png", 0), ("right.png", 3):
        view = rng.normal(blocks[:, shift : shift + width], 4)
        write_image(Path(name), view.astype(np.uint8))
    np.save("scores.npy", rng.normal(blocks[:, :width] / 40).astype(np.float32))


@pytest.fixture(params=COMMANDS, ids=lambda command: command.name)
def command(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_scene()
    return request.param


def test_the_report_has_every_key_and_its_parameters_repeat_the_run(command, run):
    run(*command.line("-o", f"new/folder/{command.output}", "--report", "also/new.json"))
    report = json.loads(Path("also/new.json").read_text())
    keys = {"version", "parameters", "energy", "lower_bound", "iterations", "converged"}
    assert report.keys() >= keys | {"history", "seconds"}
    assert report["version"] == proxvision.__version__
    assert report["history"] and report["history"][-1].keys() >= {"energy", "seconds"}

    used = {key: value for key, value in report["parameters"].items() if value is not None}
    lines = [f"{key.replace('_', '-')} = {json.dumps(value)}\n" for key, value in used.items()]
    Path("used.toml").write_text("".join(lines))
    Path(command.output).write_text("an earlier output")
    again = run(*command.line("-o", command.output, "--config", "used.toml", "--report", "-"))
    assert json.loads(again.stdout)["energy"] == pytest.approx(report["energy"], rel=1e-6)
    assert Path(command.output).read_bytes() == Path("new/folder", command.output).read_bytes()


def test_options_win_over_the_config(command, run):
    Path("mine.toml").write_text(f"{command.option} = 0.25\nthreads = 1\n")
    line = command.line("-o", command.output, "--config", "mine.toml", "--report", "-")
    for more, expected in ((), 0.25), ((f"--{command.option}", 0.5), 0.5):
        used = json.loads(run(*line, *more).stdout)["parameters"]
        assert used[command.option.replace("-", "_")] == expected


def test_the_thread_count_changes_no_bit(command, run):
    write_scene(96, 160)
    for threads in 1, 3:
        run(*command.line("-o", f"{threads}.npy", "--threads", threads))
    assert Path("1.npy").read_bytes() == Path("3.npy").read_bytes()


def test_a_folder_gives_what_single_runs_give(command, run):
    for number, name in enumerate(command.inputs):
        Path(f"{number}/sub").mkdir(parents=True)
        os.link(name, f"{number}/sub/scene{Path(name).suffix}")
    folders = list(map(str, range(len(command.inputs))))
    line = json.loads(run(*command.line("-o", "out", "--report", "-", inputs=folders)).stdout)
    single = json.loads(run(*command.line("-o", command.output, "--report", "-")).stdout)
    assert line["energy"] == single["energy"]
    expected = {f"sub/scene{command.extension}": Path(command.output).read_bytes()}
    assert contents(Path("out")) == expected


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("", 2, "--output"),
        ("-o {output} --{option} -1", 2, "--{option}"),
        ("-o {output} --{option} nan", 2, "--{option}"),
        ("-o {output} --threads 0", 2, "--threads"),
        ("-o {output} --config defualt", 2, "did you mean 'default'"),
        ("-o {output} --config typo.toml", 2, "did you mean '{option}'"),
        ("-o out.doc", 2, ".doc cannot hold"),
        ("-o left.png", 2, "would replace the input"),
        ("-o link.png", 2, "would replace the input"),
        ("-o {output} --report {output}", 2, "both --output and --report"),
        ("-o {output} --report left.png", 2, "would replace the input"),
        ("-o left.png/{output}", 1, "is a file, not a folder"),
        ("-o {output} --tile-size 64", 2, "--tile-size"),
    ],
)
def test_bad_usage_says_why_and_touches_nothing(command, run, tmp_path, arguments, status, message):
    Path("typo.toml").write_text(f"{command.option}t = 1")
    Path("link.png").symlink_to("left.png")
    before = contents(tmp_path)
    names = {"output": command.output, "option": command.option}
    result = run(*command.line(*arguments.format(**names).split()), status=status)
    assert message.format(**names) in result.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("fault", ["missing", "cut short", "text"])
def test_bad_input_gives_one_line_that_names_the_file(command, run, fault):
    path = Path(command.inputs[-1])
    content = path.read_bytes()
    path.unlink()
    if fault != "missing":
        path.write_bytes(content[:200] if fault == "cut short" else b"Not Found")
    result = run(*command.line("-o", f"new/{command.output}"), status=1)
    assert result.stderr.startswith(f"Error: {path}: ") and result.stderr.count("\n") == 1
    assert not Path("new").exists()
    assert "Traceback" in run(*command.line("-o", command.output, "-v"), status=1).stderr


def test_skip_existing_leaves_a_single_output_alone(command, run):
    Path(command.output).write_text("kept")
    run(*command.line("-o", command.output, "--skip-existing"))
    assert Path(command.output).read_text() == "kept"


def test_only_verbose_prints_anything_away_from_a_terminal(command, run, rng):
    if command.name == "denoise":
        # The small random blocks look like noise themselves, which rightly draws a warning.
        write_image(Path("left.png"), rng.normal(np.arange(60, 124), 6, (48, 64)).astype(np.uint8))
    assert run(*command.line("-o", command.output)).output == ""
    assert f"{command.option} = " in run(*command.line("-o", command.output, "-v")).stderr


def test_help_loads_no_heavy_module(command):
    program, *arguments = command_line(command.program, command.name, "--help")
    line = [program, "-X", "importtime", *arguments]
    shown = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "Examples:" in shown.stdout and "default" in shown.stdout
    imported = {row.split("|")[-1].strip() for row in shown.stderr.splitlines()}
    assert "click" in imported and not imported & {"numpy", "rich", "PIL", "tifffile"}


def test_a_terminal_shows_progress_and_ctrl_c_leaves_nothing(command, tmp_path):
    write_scene(300, 400)
    before = contents(tmp_path)
    screen, terminal = pty.openpty()
    line = command_line(*command.line("-o", command.output, *command.endless.split()))
    with started(line, stderr=terminal, env=environment() | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        # The bar has a percentage, or a new stage, once the solver runs.
        while b"\n" not in shown and shown.count(b"\r") <= shown.count(b"reading") + 2:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        shown += read_to_the_end(screen)
        assert process.wait(30) == 130
    assert shown.rstrip().endswith(b"Interrupted.")
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_too_little_address_space_is_refused_from_the_headers(command):
    # The files are sparse, so they take no room.
    for name in command.inputs:
        np.lib.format.open_memmap(name, "w+", np.uint8, (15_000, 15_000))

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    line = command_line(*command.line("-o", command.output))
    with started(line, preexec_fn=limit) as process:
        message = process.stderr.read()
        assert process.wait() == 1
    assert "an image of 15000 x 15000 needs about" in message and "megapixels" in message


def test_a_full_disk_leaves_no_output(command, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    before = contents(tmp_path)
    settings = environment() | {"PYTHONDONTWRITEBYTECODE": "1"}
    line = command_line(*command.line("-o", "out.tif"))
    with started(line, preexec_fn=limit, env=settings) as process:
        assert "out.tif: cannot be written" in process.stderr.read()
        assert process.wait() == 1
    assert contents(tmp_path) == before
