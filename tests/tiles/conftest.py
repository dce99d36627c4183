import pytest

from proxvision._tiles.ledger import Ledger
from proxvision.cli.common import tiled


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Tiles are solved in this process, which is quicker. The cluster's tests use real workers."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tiled, "dispatch", lambda _, tasks, *rest: tiled._in_turn(tasks))


@pytest.fixture
def after_tiles(monkeypatch):
    """Do something once so many tiles are recorded. By default, press Ctrl-C."""
    record = Ledger.record

    def interrupt():
        raise KeyboardInterrupt

    def arrange(count, action=interrupt):
        calls = []

        def counted(*arguments):
            record(*arguments)
            calls.append(None)
            if len(calls) == count:
                action()

        monkeypatch.setattr(Ledger, "record", counted)

    return arrange
