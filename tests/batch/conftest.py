import numpy as np
import pytest
from click.testing import CliRunner

from proxvision._files import write_image
from support import mixer


@pytest.fixture
def pairs(tmp_path, monkeypatch):
    """Write files of these names into the folders a and b of a fresh working folder."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)

    def write(*names, folders="ab", shape=(5, 6)):
        for name in names:
            for folder in folders:
                write_image(tmp_path / folder / name, rng.integers(0, 256, shape, np.uint8))

    return write


@pytest.fixture
def mix():
    def invoke(arguments, status=0):
        result = CliRunner().invoke(mixer.main, f"mix {arguments}", catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
