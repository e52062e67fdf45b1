"""The haulplan server. Its modules are internal; docs/contributing.md maps them."""
