"""Ten million samples.

The signals and the method are those of [the shorter chains](#tv1d-beside-its-peers). The peers
are the closest ones at n = 100,000, since some of the others would take minutes.
"""

from .._chains import race_l2, race_weighted


def run(page):
    page.text("## One weight")
    race_l2(page, [10**7], trial=10**5)
    page.text("## A weight for each edge, against proxTV's weighted taut string")
    race_weighted(page, [10**7])
