"""PyTorch tensors are taken as they come."""

import numpy as np
import pytest

from proxvision import InputError, segment, segment_batch
from support.scenes import rough_logits, scene

torch = pytest.importorskip("torch")
IMAGE, TRUTH = scene()
PIXELS = torch.tensor(IMAGE).permute(2, 0, 1)
LOGITS = torch.tensor(rough_logits(TRUTH)).permute(2, 0, 1)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16, torch.float64])
def test_scores_with_gradients_in_any_precision(dtype):
    scores = LOGITS.to(dtype)[None].requires_grad_() * 1
    expected = segment(IMAGE, scores.detach().float().numpy()).labels
    np.testing.assert_array_equal(segment(PIXELS[None], scores).labels, expected)


def test_a_list_of_masks():
    masks = [torch.tensor(np.roll(each == TRUTH, 2, axis=0)) for each in (1, 2)]
    expected = segment(IMAGE, np.stack([each.numpy() for each in masks])).labels
    np.testing.assert_array_equal(segment(PIXELS, masks).labels, expected)


def test_a_batch():
    images, scores = (torch.stack([each, each.flip(2)]) for each in (PIXELS / 255, LOGITS))
    first, second = segment_batch(images, scores.bfloat16().requires_grad_())
    assert np.mean(first.labels == TRUTH) > 0.99
    assert np.mean(second.labels == TRUTH[:, ::-1]) > 0.99


def test_a_tensor_without_values_is_a_clear_error():
    with pytest.raises(InputError, match="unary is not an array"):
        segment(IMAGE, LOGITS.to("meta"))
