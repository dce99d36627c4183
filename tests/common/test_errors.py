import numpy as np
import pytest

import proxvision
from proxvision._common.errors import naming
from proxvision._common.memory import MemoryRefusal


def test_naming_keeps_the_type_by_which_a_batch_decides_to_retry():
    with (
        pytest.raises(MemoryRefusal, match=r"^a\.png with b\.npy: too large$"),
        naming("a.png", "b.npy"),
    ):
        raise MemoryRefusal("too large")


def test_a_warning_points_at_the_users_own_line():
    energies = np.array([[[0, np.inf]], [[3, 2]]])
    with pytest.warns(proxvision.ProxvisionWarning, match="read as energies") as caught:
        proxvision.segment(np.zeros((1, 2)), energies, label_axis=0)
    assert caught[0].filename == __file__
