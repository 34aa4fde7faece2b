"""The mixed-integer program that proposes a plan, and the blocks that it is made of.

Each block is a module with `build`, which adds its variables and constraints to the Pyomo model
once, and `inputs`, which gives the numbers of its mutable parameters for a `Prospect`. A block
that gives orders also has `read`. Indices are ``s`` for the scenario, ``j`` for the step, and ``t``
for a step of one hour. Flows are in kWh a step. docs/control.md has the table of symbols.
"""
