import inspect
import math
from dataclasses import dataclass

import numpy as np
import pytest

from proxvision import ParameterError
from proxvision._common.parameters import AUTO, Parameters, keywords_from, parameter


@dataclass(frozen=True, kw_only=True)
class Example(Parameters):
    presets = "denoise"
    edge_weight: float | None = parameter(float, AUTO, "Weight.", minimum=0, maximum=10)
    steps: int = parameter(int, 5, "Steps.", minimum=1)
    cap: float = parameter(float, 1.0, "Cap.", minimum=0, infinite=True)
    model: str = parameter(str, "a", "Model.", choices=("a", "b"))


def test_options_win_over_the_config_and_none_means_not_given(tmp_path):
    config = tmp_path / "c.toml"
    config.write_text('edge-weight = 2\nsteps = 7\nmodel = "b"')
    found = Example.resolve(config, {"edge_weight": "auto", "steps": None, "cap": "inf"})
    assert (found.edge_weight, found.steps, found.cap, found.model) == (None, 7, math.inf, "b")


def test_numbers_may_be_text_or_numpy_scalars():
    found = Example.resolve(None, {"edge_weight": "0.5", "steps": np.int16(3)})
    assert (found.edge_weight, found.steps, type(found.steps)) == (0.5, 3, int)


@pytest.mark.parametrize("value", [-1, 11, math.nan, math.inf, "much", True, [1], np.ones(2)])
def test_a_bad_value_names_the_option_and_its_range(value):
    with pytest.raises(ParameterError, match=r"--edge-weight.*from 0 to 10, or auto"):
        Example.resolve(None, {"edge_weight": value})


def test_a_fraction_is_no_whole_number():
    with pytest.raises(ParameterError, match="whole number"):
        Example.resolve(None, {"steps": 2.5})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"edge-wieght = 1", "did you mean 'edge-weight'"),
        (b"edge-weight = 1\nedge_weight = 2", "given twice"),
        (b"steps = ", "not valid TOML"),
        (b"steps = " + b"[" * 10_000, "not valid TOML"),
        (b"steps = 0", "1 or more"),
        (b"# \xe9", "UTF-8"),
        (b"#" * (2 << 20), "at most 1 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_config_names_the_file_and_the_cause(tmp_path, content, message):
    config = tmp_path / "c.toml"
    config.write_bytes(content)
    with pytest.raises(ParameterError, match=rf"c\.toml.*{message}"):
        Example.resolve(config, {})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows_is_read(tmp_path, encoding):
    config = tmp_path / "c.toml"
    config.write_bytes("steps = 9\r\n".encode(encoding))
    assert Example.resolve(config, {}).steps == 9


def test_an_unknown_preset_or_keyword_suggests_the_nearest():
    with pytest.raises(ParameterError, match="did you mean 'default'"):
        Example.resolve("defualt", {})
    with pytest.raises(ParameterError, match="did you mean 'steps'"):
        Example.resolve(None, {"step": 1})


def test_keywords_appear_in_the_signature_and_docstring():
    @keywords_from(Example)
    def call(image, **options):
        """Summary."""

    assert list(inspect.signature(call).parameters)[:3] == ["image", "edge_weight", "steps"]
    assert "steps : a whole number of 1 or more; default 5" in call.__doc__


def test_a_report_that_lacks_a_later_parameter_gets_its_former_value(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Later(Example):
        stage: bool = parameter(bool, True, "A new stage.", former=False)

    files = {
        "old.json": '{"parameters": {"steps": 3}}',
        "new.json": '{"parameters": {"stage": true}}',
        "config.toml": "steps = 3",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert [Later.resolve(tmp_path / name, {}).stage for name in files] == [False, True, True]
