"""gRPC alone: the servicer, statuses, TLS and the health probe."""
