"""Bases for the asv suites. They are abstract, so asv does not run them."""

import contextlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from .timing import Contest

Contests = dict[tuple[Any, ...], Contest]


class Warmed(ABC):
    """An asv suite whose `time_*` methods run once before they are timed, to load the kernels."""

    @abstractmethod
    def prepare(self, *params: Any) -> None: ...

    def setup(self, *params: Any) -> None:
        self.prepare(*params)
        for name in dir(self):
            if name.startswith("time_"):
                getattr(self, name)(*params)


class Ratio(ABC):
    """An asv suite that tracks a contest: the time ratio, and the quality on both sides."""

    params: Sequence[Sequence[Any]]

    @abstractmethod
    def contest(self, *params: Any) -> Contest: ...

    def run_all(self) -> Contests:
        """For `setup_cache`, which asv tells apart by its place in the source."""
        contests = {}
        for params in itertools.product(*self.params):
            with contextlib.suppress(NotImplementedError):  # its data is absent
                contests[params] = self.contest(*params)
        return contests

    def setup(self, contests: Contests, *params: Any) -> None:
        if params not in contests:
            raise NotImplementedError
        self.outcome = contests[params]

    def track_time_ratio(self, *_: Any) -> float:
        return self.outcome.time_ratio

    def track_our_quality(self, *_: Any) -> float:
        return float(self.outcome.our_quality)

    def track_baseline_quality(self, *_: Any) -> float:
        return float(self.outcome.baseline_quality)
