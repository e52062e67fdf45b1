"""The rules of a day of haulage: checks, the time-space network and the audit. No solver, no gRPC."""
