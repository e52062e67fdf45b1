import os

if __name__ == "__main__":
    # gRPC's own log lines are not JSON, and every error among them also reaches ours.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    from haulplan_server.rpc.command import serve

    serve(prog_name="haulplan serve")
