"""How parameters are spelled, and what to say when one is misspelled."""

from collections.abc import Iterable


def option_name(name: str) -> str:
    return name.replace("_", "-")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    import difflib

    known = sorted(known)
    nearest = difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
