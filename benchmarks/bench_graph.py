"""Graph-metric fits, and their time ratios to the baselines."""

import warnings

from fastgda import GraphResult, learn_graph_metric
from fastgda.graph.learn import STRUCTURES
from fastgda.graph.objectives import OBJECTIVES

from . import data
from . import graph_contests as contests
from .suites import Contests, Ratio, Warmed
from .timing import Contest


class Fit(Warmed):
    params = (list(OBJECTIVES), list(STRUCTURES))
    param_names = ("objective", "structure")
    rounds, repeat, warmup_time = 1, (2, 5, 2.0), 0

    def prepare(self, objective: str, structure: str) -> None:
        self.X, self.y = data.case("generated-200-20")

    def _fit(self, objective: str, structure: str) -> GraphResult:
        return learn_graph_metric(self.X, self.y, objective=objective, structure=structure)

    def time_fit(self, objective: str, structure: str) -> None:
        self._fit(objective, structure)

    def track_objective(self, objective: str, structure: str) -> float:
        return self._fit(objective, structure).objective


class OtherSolvers(Warmed):
    rounds, repeat, warmup_time = 1, (2, 5, 2.0), 0

    def prepare(self) -> None:
        self.X, self.y = data.case("generated-200-20")

    def time_blockwise_100_iterations(self) -> None:
        with warnings.catch_warnings(action="ignore"):
            learn_graph_metric(self.X, self.y, solver="blockwise", max_iter=100)

    def time_with_a_constraint(self) -> None:
        scatter = self.X.T @ self.X
        learn_graph_metric(self.X, self.y, constraints=[(scatter, scatter.trace())])


class LargeFit:
    def setup(self) -> None:
        self.X, self.y = data.generated(10_000, 16, classes=10)

    def peakmem_glr(self) -> None:
        learn_graph_metric(self.X, self.y)


class FullAgainstPublishedPDCone(Ratio):
    """coloncancer takes the baseline 20 minutes a fit: plots/graph_speed.py runs it."""

    params = (["generated-200-100", "madelon-300"], contests.OBJECTIVES)
    param_names = ("data", "objective")

    def contest(self, name: str, objective: str) -> Contest:
        return contests.full_against_published(name, objective)

    def setup_cache(self) -> Contests:
        return self.run_all()


class BalancedAgainstPublishedPDCone(Ratio):
    params = (["generated", "madelon"], contests.OBJECTIVES)
    param_names = ("folds of", "objective")

    def contest(self, name: str, objective: str) -> Contest:
        return contests.balanced_against_published(name, objective, folds=1)

    def setup_cache(self) -> Contests:
        return self.run_all()


class FullAgainstTunedPDCone(Ratio):
    params = (["bundled", "generated-200-100", "sonar", "madelon-300"], contests.OBJECTIVES)
    param_names = ("data", "objective")

    def contest(self, name: str, objective: str) -> Contest:
        return contests.full_against_tuned(name, objective)

    def setup_cache(self) -> Contests:
        return self.run_all()


class KernelsAgainstLibraries(Ratio):
    params = (list(contests.KERNELS),)
    param_names = ("kernel",)

    def contest(self, name: str) -> Contest:
        return contests.KERNELS[name]()

    def setup_cache(self) -> Contests:
        return self.run_all()


def timeraw_import() -> str:
    return "import fastgda"
