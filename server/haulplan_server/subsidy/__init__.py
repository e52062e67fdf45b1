"""The upper level: the fees that cut pollution for the least subsidy."""
