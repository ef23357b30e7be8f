"""Where the pieces of chains are kept."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from inference.earlier_formats import upgraded_piece
from inference.sampling.archives import read_archive, write_archive

Piece = dict[str, Any]
"""The sweeps from ``start`` up to ``stop``: their ``stats`` and ``kept`` values, and the last ``point`` and ``states``."""
LOG = logging.getLogger("econzoo")


@dataclass
class Journal:
    """In a folder, or else in memory."""

    folder: Path | None = None
    sweeps: int | None = None
    """Between pieces. None goes by the clock, and zero keeps only the chain's end."""
    _held: dict[int, list[Piece]] = field(default_factory=dict)

    def pieces(self, chain: int) -> list[Piece]:
        """Those that follow on one another from the start."""
        if self.folder is None:
            return list(self._held.get(chain, []))
        found: list[Piece] = []
        while (path := self._path(chain, found[-1]["stop"] if found else 0)).exists():
            if (piece := read_archive(path)) is None:
                LOG.warning("%s is damaged, so its draws are made again.", path)
                break
            version = piece.pop("format")
            found.append(upgraded_piece(piece, version))
        return found

    def add(self, chain: int, piece: Piece) -> None:
        if self.folder is None:
            self._held.setdefault(chain, []).append(piece)
        else:
            write_archive(self._path(chain, piece["start"]), piece)

    def _path(self, chain: int, start: int) -> Path:
        assert self.folder is not None
        return self.folder / f"chain{chain}-from{start}.npz"
