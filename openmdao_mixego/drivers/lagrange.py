"""The multipliers at the design that a model holds, in the form that OpenMDAO's drivers give."""

from collections import defaultdict

import numpy as np

from openmdao_mixego.drivers.model.bindings import scaler
from openmdao_mixego.drivers.model.model import Model
from openmdao_mixego.formulation.history import History
from openmdao_mixego.optimizers.results.limits import ActiveBound
from openmdao_mixego.optimizers.results.optimality import first_order

Active = dict[str, dict[str, np.ndarray]]

_SIDES = {"lower": -1, "equals": 0, "upper": 1}


def lagrange_multipliers(model: Model, study: History, scaled: bool) -> tuple[Active, Active]:
    """Each is minus the objective's derivative by the limit: the bounds', and the constraints'."""
    formulation, bindings = study.formulation, model.bindings
    if not formulation.space.continuous.size:
        return {}, {}
    objectives, constraints = (
        {name: binding.read(model.group) for name, binding in responses.items()}
        for responses in (bindings.objectives, bindings.constraints)
    )
    run, taken = formulation.judge(model.design(), objectives, constraints), model.differentiate()
    run = formulation.with_gradients(run, taken and taken.gradients)
    # The study's runs show how near a limit must be to be active.
    history = History(formulation, [*study.evaluations, run])
    if (conditions := first_order(history, len(study))) is None:
        cause = run.failure or (taken and taken.failure) or "it has no finite derivatives"
        raise RuntimeError(f"There are no multipliers at the model's design: {cause}.")

    variables, responses = (
        model.group.get_design_vars(),
        model.group.get_responses(use_prom_ivc=True),
    )
    objective = next(meta for meta in responses.values() if meta["type"] == "obj")
    members = defaultdict(list)
    for limit, gain in zip(conditions.limits, conditions.gains, strict=True):
        members[isinstance(limit, ActiveBound), limit.name].append((limit, gain))
    bounds: Active = {}
    limits: Active = {}
    for (is_bound, name), own in members.items():
        binding = (bindings.variables if is_bound else bindings.constraints)[name]
        indices, sides = np.transpose([(limit.index, _SIDES[limit.side]) for limit, _ in own])
        values = np.zeros(binding.size)
        values[indices] = [-gain if limit.side == "lower" else gain for limit, gain in own]
        values *= formulation.objective.sign
        if scaled:
            own_scaler = scaler((variables if is_bound else responses)[name])
            values *= scaler(objective)[0] / own_scaler
        active = {"indices": indices, "active_bounds": sides, "multipliers": values}
        (bounds if is_bound else limits)[name] = active
    return bounds, limits
