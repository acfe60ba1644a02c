"""What a stage is given."""

from dataclasses import dataclass
from pathlib import Path

from betaflow.stages.case import Case


@dataclass(frozen=True)
class Job:
    case: Case
    out: Path
    part: str = ""
    """Which of a stage's parallel jobs this is: a response's slug, or a share written like `2of8`."""
    cores: int = 1

    @property
    def share(self) -> tuple[int, int]:
        """This job's index from 0, and the number of jobs."""
        index, count = self.part.split("of")
        return int(index) - 1, int(count)
