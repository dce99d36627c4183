"""Vector lanes, the layouts that fill them, and which instructions the CPU has."""

from .. import prefer_best_build

prefer_best_build(__path__)
