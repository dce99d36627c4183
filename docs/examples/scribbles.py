"""Train a tiny network from scribbles, without and with the dense-CRF loss.

The scenes are made up: an ellipse that darkens towards its rim, on a dark ground. One short stroke
marks its middle and one the ground, so no label says where an outline runs.
"""

import torch
from torch import nn

from proxvision.torch import DenseCRFLoss

SIDE, UNMARKED = 32, -100


def scenes(count):
    """Images, their true labels, and scribbles."""
    y, x = torch.meshgrid(torch.arange(SIDE), torch.arange(SIDE), indexing="ij")
    row, column = torch.randint(13, 20, (2, count, 1, 1))
    height, width = 6 + 5 * torch.rand(2, count, 1, 1)
    radius = (((y - row) / height) ** 2 + ((x - column) / width) ** 2).sqrt()
    truth = radius < 1
    tint = 0.15 + 0.1 * torch.rand(count, 3, 1, 1)
    images = (
        tint + (truth * (0.7 - 0.5 * radius))[:, None] + 0.02 * torch.randn(count, 3, SIDE, SIDE)
    )
    scribbles = torch.full(truth.shape, UNMARKED)
    scribbles[(y == row) & ((x - column).abs() < 3)] = 1
    scribbles[:, 1, 12:19] = 0
    return images, truth, scribbles


def train(images, scribbles, crf_weight, steps=150):
    network = nn.Sequential(
        nn.Conv2d(3, 8, 3, padding=1, padding_mode="replicate"), nn.ReLU(), nn.Conv2d(8, 2, 1)
    )
    optimizer = torch.optim.Adam(network.parameters(), lr=0.02)
    crf_loss = DenseCRFLoss(crf_weight)
    for step in range(steps):
        batch = torch.randint(len(images), (8,))
        logits = network(images[batch])
        loss = nn.functional.cross_entropy(logits, scribbles[batch], ignore_index=UNMARKED)
        # The loss hardens whatever the network believes, so the scribbles come first.
        if crf_weight and step >= steps // 3:
            loss = loss + crf_loss(logits.softmax(dim=1), images[batch])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
    return network


def main(seed=0):
    """The objects' intersection over union on new scenes, without and with the loss."""
    torch.set_num_threads(1)  # The network is too small to gain from more.
    scores = []
    for name, crf_weight in ("scribbles alone", 0), ("with DenseCRFLoss", 2):
        torch.manual_seed(seed)
        (images, _, scribbles), (new_images, truth, _) = scenes(64), scenes(64)
        found = train(images, scribbles, crf_weight)(new_images).argmax(dim=1) == 1
        scores.append(float((found & truth).sum() / (found | truth).sum()))
        print(f"{name}: IoU {scores[-1]:.2f}")
    return scores


if __name__ == "__main__":
    main()
