"""One scheme for many days, and a forecast of what it will do."""
