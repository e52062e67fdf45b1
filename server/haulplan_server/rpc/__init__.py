"""The gRPC edge: servicer, authentication, settings and start-up."""
