"""`python -m haulplan_server` runs the server."""

import os

if __name__ == "__main__":
    # gRPC's own log lines are not JSON, and every error among them also reaches ours.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    from haulplan_server.command import serve

    serve(prog_name="haulplan serve")
