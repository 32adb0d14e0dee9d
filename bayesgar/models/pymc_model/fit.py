"""The fit of a user's definition."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from bayesgar.errors import warn
from bayesgar.models.bayes.inputs import Groups
from bayesgar.models.bayes.model import BayesianFit
from bayesgar.models.core.protocol import Fit
from bayesgar.models.core.task import Task
from bayesgar.models.pymc_model import simulation
from bayesgar.models.pymc_model.inputs import PyMCInputs


class PyMCFit(BayesianFit[PyMCInputs]):
    """The `Fit` of a `PyMCModel`. It keeps the definition as it was when it was sampled."""

    model: Any
    _before_updates: "PyMCFit | None" = None

    def carried_to(self, task: Task) -> Fit:
        fit = super().carried_to(task)
        assert isinstance(fit, PyMCFit)
        for (new, _), (old, _) in zip(fit.parts, self.parts, strict=True):
            new.kept["definition"] = self.model.define(old)
        fit._before_updates = self._before_updates or self
        return fit

    def rewound(self, tasks: Sequence[Task], draws: int | None = None) -> Iterator[Fit]:
        """The definition is compiled once, and predictors are projected with today's errors."""
        kept: dict[int, dict[str, Any]] = {}
        today = {inputs.lead: inputs for inputs, _ in self.parts}
        for fit in super().rewound(tasks, draws):
            assert isinstance(fit, PyMCFit)
            for inputs, own in fit.parts:
                if inputs.lead not in kept:
                    whole = today[inputs.lead]
                    predictive = self.model._predictive(whole, own)
                    kept[inputs.lead] = whole.kept | {"predictive": predictive}
                    if self.model.method == "iterated":
                        kept[inputs.lead].setdefault("errors", simulation.past_errors(whole))
                inputs.kept.update(kept[inputs.lead])
            fit._before_updates = self._before_updates or self
            yield fit

    def derived_groups(self) -> Groups:
        return BayesianFit.derived_groups(self._before_updates or self)

    def posterior_of_gar(self, shifts: Mapping[str, NDArray], levels: NDArray) -> NDArray:
        free = self.model.define(self.parts[0][0]).free_RVs
        if any("period" in self.posterior[x.name].dims for x in free):
            warn(
                f"The interval of GaR from {self.model.name} also holds what its latent paths will "
                "do up to the target, so it is too wide: far too wide if they have large shocks."
            )
        return super().posterior_of_gar(shifts, levels)
