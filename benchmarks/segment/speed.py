"""Speed with no options.

`proxvision.segment(image, unary)`, on every core, against pydensecrf, which has one thread. That
builds both kernels, with its [tuned parameters](#accuracy-with-no-options), and runs 5
iterations on a unary that is enlarged beforehand. Times are means over the first five images of
each set, each a median of 3 runs.
"""

from functools import partial
from itertools import islice
from statistics import fmean

from pydensecrf import densecrf

from .._harness import Page, race
from .._segmentation_peers import mean_field, ours, peer_costs
from .._segmentation_sets import input_sets


def run(page: Page) -> None:
    rows = []
    for inputs in input_sets(page.data):
        times = []
        for case in islice(inputs.cases, 5):
            costs = peer_costs(case, inputs.labels)
            peer = partial(mean_field, densecrf, case.image, costs, inputs.tuned)
            times.append(race({"ours": partial(ours, case), "peer": peer}, repeats=3))
        own, theirs = (fmean(each[name] for each in times) for name in ("ours", "peer"))
        rows.append([inputs.name, f"{own:.3f}", f"{theirs:.3f}", f"{own / theirs:.2f}"])
    page.table(["Input", "Our seconds", "pydensecrf's", "Ratio"], rows)
