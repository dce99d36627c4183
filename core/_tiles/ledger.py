"""The list of finished tiles, from which a run that broke off goes on."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from .._common.errors import InputError, warn
from .._files import formats
from .._files.output import writing
from .grid import Tile
from .plan import Plan, stored_region
from .store import LEDGER, Stores


@dataclass(frozen=True)
class Ledger:
    """A file with the job's `key` on its first line, and then a line for each tile done."""

    stores: Stores
    plan: Plan
    key: str

    @classmethod
    def of(cls, stores: Stores, plan: Plan, job: Any) -> Self:
        """`job` is all that must be the same for two runs to make the same tiles, fit for JSON."""
        return cls(
            stores, plan, hashlib.sha256(json.dumps(job, sort_keys=True).encode()).hexdigest()
        )

    def start(self) -> None:
        self.stores.create(self.plan)
        self._append(self.key)

    def upgrade(self, job: Any, changed: int) -> None:
        """Take over a ledger of version 0.1.0, which spelled out a `job` and had no chunk sizes.

        It missed some changes of an input, so the last one must lie before its start.
        """
        store = self.stores.partial["output"]
        with suppress(OSError, ValueError):
            first, *lines = (store / LEDGER).read_text().split("\n")
            if json.loads(first) == job and changed <= (store / "zarr.json").stat().st_mtime_ns:
                (store / LEDGER).write_text(self.key)
                tiles = self.plan.tiles()
                for line in lines:
                    with suppress(ValueError):
                        index, summary = json.loads(line)
                        self.record(index, tiles[index], summary)

    def resume(self) -> dict[int, Any]:
        """The summaries of the tiles that an earlier run of this very job has finished."""
        path = self.stores.partial["output"] / LEDGER
        if not path.exists():
            return {}
        first, *lines = path.read_text(errors="replace").split("\n")
        if first != self.key:
            warn(
                f"{self.stores.outputs['output']}: the inputs or the options have changed since "
                "the unfinished run, so all tiles are done again"
            )
            return {}
        if not all(map(formats.is_zarr, self.stores.partial.values())):
            return {}
        tiles, done = self.plan.tiles(), {}
        for line in lines:
            # The last line of a killed run may be cut short.
            with suppress(ValueError):
                index, summary, sizes = json.loads(line)
                # A chunk that was purged from a scratch disk would read as zeros.
                if sizes == self._chunk_sizes(tiles[index]):
                    done[index] = summary
        return done

    def record(self, index: int, tile: Tile, summary: Any) -> None:
        self.require_own()
        self._append("\n" + json.dumps([index, summary, self._chunk_sizes(tile)]))

    def is_foreign(self) -> bool:
        """Whether the unfinished stores are another job's."""
        with suppress(FileNotFoundError), (self.stores.partial["output"] / LEDGER).open() as lines:
            # A full disk may have cut our own key short.
            return not self.key.startswith(lines.readline().strip())
        return False

    def require_own(self) -> None:
        """No lock keeps out a cluster's tile that outlives its run, and some disks have none."""
        if self.is_foreign() or not (self.stores.partial["output"] / LEDGER).exists():
            raise InputError(
                f"{self.stores.outputs['output']}: another run has taken over its unfinished "
                "tiles, or they were deleted. Give each run an output of its own."
            )

    def _append(self, text: str) -> None:
        path = self.stores.partial["output"] / LEDGER
        with writing(self.stores.outputs["output"]), path.open("a") as stream:
            stream.write(text)

    def _chunk_sizes(self, tile: Tile) -> list[int | None]:
        sizes = []
        for name, store in sorted(self.stores.laid_out(self.plan).items()):
            chunk = store.chunk_file(stored_region(self.plan.outputs[name], tile.core))
            sizes.append(chunk.stat().st_size if chunk.exists() else None)
        return sizes
