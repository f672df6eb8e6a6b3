"""The ways in which a reduction can be refused."""


class AssumptionError(ValueError):
    """The system is outside the method's premises."""


class StableEquilibriumError(AssumptionError):
    """Every mode decays, so no oscillation grows from the equilibrium. `damping` takes such a system."""


class ConvergenceError(RuntimeError):
    """The numerics did not reach the tolerance."""
