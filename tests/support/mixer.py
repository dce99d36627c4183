"""A command that averages two images, and misbehaves when a file's name tells it to."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path

from proxvision._common.errors import warn
from proxvision._common.parameters import Parameters
from proxvision._common.result import Result
from proxvision._files import atomic_write, read_image, write_image
from proxvision.cli.common.group import CommandGroup
from proxvision.cli.common.job import Job


@dataclass(frozen=True, kw_only=True)
class MixParameters(Parameters):
    presets = str(Path(__file__).with_name("mixer_presets"))


def process(task, progress):
    first, second = (read_image(path) for path in task.inputs)
    name = task.inputs[0].stem
    marker = task.inputs[0].with_name(f".{name}")
    if name == "crash" or (name == "crash-once" and not marker.exists()):
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    if name.startswith("hang"):
        marker.write_text(str(os.getpid()))
        time.sleep(60)
    if name == "deaf":
        # Like a long kernel, this does not return to Python for a signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        with atomic_write(task.outputs["output"]):
            marker.touch()
            time.sleep(60)
    if name == "noisy":
        os.write(1, b"a library prints this\n")
        warn("this one is noisy")
    for path in task.outputs.values():
        write_image(path, first.pixels // 2 + second.pixels // 2, like=first)
    used = {"threads": task.keywords.get("threads"), "omp": os.environ.get("OMP_NUM_THREADS")}
    used |= {name: str(path) for name, path in task.side_inputs.items()}
    return Result(
        parameters=used,
        energy=float(first.pixels.sum()),
        lower_bound=None,
        iterations=1,
        converged=True,
        history=(),
        seconds=0,
    )


def memory(headers, parameters):
    return 2**60 if headers[0].shape == (13, 13) else 0


main = CommandGroup("mixer", help="", package="", commands=[])
main.add_command(
    Job(
        name="mix",
        help="Average two images.",
        parameters=MixParameters,
        inputs=("first", "second"),
        outputs={"output": "The average.", "preview": "The same again."},
        side_inputs={"notes": "Never read."},
        kinds={"output": "image", "preview": "picture"},
        memory=memory,
        process=process,
    ).command()
)
