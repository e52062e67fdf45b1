"""The carrier's problem as a mixed-integer programme, for SCIP."""
