"""The sparse time-space network, and the way from a flow on it to trucks' tours."""
