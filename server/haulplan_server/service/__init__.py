"""What each call does and who may make it, whatever the protocol."""
