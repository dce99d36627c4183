"""The generated files are current, and type checkers see every keyword through them."""

import inspect
import typing

import pytest

import proxvision
from support.generate import GENERATED, ROOT

WITH_OPTIONS = [
    name
    for name in proxvision.__all__
    if inspect.isfunction(call := getattr(proxvision, name))
    and call.__code__.co_flags & inspect.CO_VARKEYWORDS
]


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_file_is_current(name):
    assert (ROOT / name).read_text("utf-8") == GENERATED[name](), "run `make generate`"


@pytest.mark.parametrize("name", WITH_OPTIONS)
def test_the_typed_keywords_are_the_declared_ones(name):
    call = getattr(proxvision, name)
    (typed,) = typing.get_args(typing.get_type_hints(call)["options"])
    shown = inspect.signature(call).parameters
    assert set(shown) - set(call.__annotations__) == typed.__optional_keys__
    assert all(each.annotation is not each.empty for each in shown.values())


def test_the_reference_has_every_public_name_and_keyword():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    for name in proxvision.__all__:
        assert f"\n## {name}\n" in page
    for name in WITH_OPTIONS:
        for keyword in inspect.signature(getattr(proxvision, name)).parameters:
            assert keyword in page
