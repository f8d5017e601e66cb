"""A results folder, as tables and figures see it."""

from pathlib import Path
from typing import TYPE_CHECKING

from gbsde.study.config import Config

if TYPE_CHECKING:
    import pandas as pd


class Results:
    """A results folder, read as needed."""

    def __init__(self, folder: Path, config: Config) -> None:
        self.folder, self.config = folder, config
        self._frames: dict[str, pd.DataFrame] = {}

    def rows(self, name: str, **where: str) -> "pd.DataFrame":
        """The rows of tables/<name>.csv whose columns have the given values."""
        from gbsde.study.csv_files import read_csv  # a figure of a field does without pandas

        if name not in self._frames:
            self._frames[name] = read_csv(self.folder / f"tables/{name}.csv")
        frame = self._frames[name]
        for column, value in where.items():
            frame = frame[frame[column] == value]
        return frame
