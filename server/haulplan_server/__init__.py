"""The haulplan server. Imports run one way: rpc, jobs, subsidy, carrier, model."""
