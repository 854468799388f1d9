"""What looks at a run's samples only in order to warn. It stores nothing, and changes nothing."""

from ..output.stored import StoredRun
from .observers import Sample


class Monitor:
    """Sees the first step, every `interval`-th and the last, on the root, until it has warned."""

    interval: int

    def check(self, sample: Sample) -> str | None:
        """The warning, if this sample calls for one. The sample always has its `power`."""
        raise NotImplementedError

    def recall(self, run: StoredRun) -> None:
        """Take in what a run that is being resumed has stored so far."""
