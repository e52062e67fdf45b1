"""What a re-plan must keep of the day so far, and what it changed."""
