"""The bridge from a Pyomo model to GLPK or HiGHS: compile once, then change only numbers."""

from hofje.control.solver.bridge import Solution, Solver

__all__ = ["Solution", "Solver"]
