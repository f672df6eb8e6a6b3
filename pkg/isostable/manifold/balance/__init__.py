"""The solution construction: a model for slow modes, limiters and algebraic variables."""
