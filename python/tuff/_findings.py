"""Reads the file in which the checker keeps its findings."""

from __future__ import annotations

import json
from pathlib import Path


class Findings:
    """Notices new findings, and repeats of old ones: the driver updates a line's count in place."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._counts: dict[int, int] = {}

    def take(self) -> list[str]:
        """The text of each finding that has happened since the last call."""
        lines = self.path.read_bytes().split(b"\n") if self.path.exists() else []
        texts = []
        for number, line in enumerate(lines):
            try:
                finding = json.loads(line)
            except ValueError:
                # It is empty, or still being written.
                continue
            if finding["count"] > self._counts.get(number, 0):
                self._counts[number] = finding["count"]
                texts.append(finding["text"])
        return texts
