"""Every build of the kernels that this CPU can run gives the same bits."""

import os
import platform
import subprocess
import sys

import pytest

from proxvision.pyx import vector_builds

CALLS = """
import hashlib, warnings
import numpy as np, skimage.data
import proxvision
from proxvision.cli.tvdp import main

warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
left, right, truth = (each[100:330, 200:530] for each in skimage.data.stereo_motorcycle())
noisy = (left + rng.normal(0, 15, left.shape)).clip(0, 255).astype(np.uint8)
depth = truth[8::16, 8::16].clip(0, 70)
logits = -np.abs(depth - np.linspace(10, 60, 6)[:, None, None]) / 4
for result in (
    proxvision.segment(left, logits, unary_kind="logits").probabilities,
    proxvision.segment(left, depth > 40).probabilities,
    proxvision.denoise(noisy / np.float32(255)).image,
    proxvision.denoise(noisy[:90, :70, 0], config="accurate").image,
    *(proxvision.denoise(noisy[..., 0], model=each).image for each in ("l1", "truncated")),
    *(proxvision.stereo(left, right, config=each).disparity for each in ("fast", "default")),
    proxvision.tv1d(noisy[..., 0] / 255, 0.1),
):
    print(hashlib.sha256(np.ascontiguousarray(result)).hexdigest())
main(["--version"])
"""


def output_of(build):
    environment = {**os.environ, "PROXVISION_SIMD": build}
    lines = subprocess.check_output([sys.executable, "-c", CALLS], env=environment, text=True)
    *digests, version = lines.splitlines()
    return digests, version


def test_each_build_can_be_chosen_and_gives_the_same_bits():
    expected, version = output_of("portable")
    assert len(set(expected)) == 9
    assert version.endswith("neon)" if platform.machine() in ("aarch64", "arm64") else "portable)")
    for build in vector_builds():
        digests, version = output_of(build)
        assert version.endswith(f"vector path: {build})")
        assert digests == expected


@pytest.mark.parametrize(
    ("avx2", "avx512", "cap", "expected"),
    [
        (True, True, "", ["avx2", "avx512"]),
        (True, True, "avx2", ["avx2"]),
        (True, False, "avx512", ["avx2"]),
        (False, False, "avx2", []),
    ],
)
def test_no_build_is_taken_that_the_cpu_lacks(monkeypatch, avx2, avx512, cap, expected):
    monkeypatch.setattr("proxvision.pyx.simd.cpu.has_avx2", lambda: avx2)
    monkeypatch.setattr("proxvision.pyx.simd.cpu.has_avx512", lambda: avx512)
    monkeypatch.setenv("PROXVISION_SIMD", cap)
    assert vector_builds() == expected
