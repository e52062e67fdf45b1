"""Checks a plan against its scenario, and works out every figure in it.

The audit reads the scenario's messages afresh, in plain Python. It shares no rule's code with the network or
the solver, so a mistake there cannot hide here.
"""

from haulplan_server.audit.constraints import Audit, audit

__all__ = ["Audit", "audit"]
