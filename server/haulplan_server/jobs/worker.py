"""A solver process: takes orders from a pipe, and answers on it."""

import os
import queue
import signal
import threading
import time
import traceback
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, Literal

from haulplan_server.carrier.orders import Order, unheard
from haulplan_server.carrier.stopping import Stop
from haulplan_server.model.failures import TaskError

HEARTBEAT_SECONDS = 0.5
CANCEL = "cancel"

Tag = Literal["alive", "ready", "news", "answer", "refusal", "fault"]


@dataclass(frozen=True)
class Assignment:
    order: Order[Any]
    seconds: float
    is_followed: bool


def work(pipe: Connection, niceness: int) -> None:
    _detach(niceness)
    inbox: queue.Queue[tuple[Assignment, threading.Event]] = queue.Queue()
    lock = threading.Lock()

    def send(tag: Tag, body: object = None) -> None:
        with lock:
            pipe.send((tag, body))

    def listen() -> None:
        """Also ends the process when the server is gone, however that came about."""
        cancelled = threading.Event()
        try:
            while True:
                if not pipe.poll(HEARTBEAT_SECONDS):
                    send("alive")
                elif (message := pipe.recv()) == CANCEL:
                    cancelled.set()
                else:
                    cancelled = threading.Event()
                    inbox.put((message, cancelled))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        from haulplan_server.carrier.fulfilment import fulfil
        from haulplan_server.carrier.warm_up import warm_up

        warm_up()
    except Exception:
        send("fault", traceback.format_exc())
        return
    send("ready")
    while True:
        assignment, cancelled = inbox.get()
        stop = Stop(time.monotonic() + assignment.seconds, cancelled.is_set)
        try:
            send(
                "answer",
                fulfil(
                    assignment.order, stop, (lambda news: send("news", news)) if assignment.is_followed else unheard
                ),
            )
        except TaskError as refusal:
            send("refusal", refusal)
        except Exception:
            send("fault", traceback.format_exc())


def _detach(niceness: int) -> None:
    """Signals are the server's to act on, and SCIP's chatter would spoil its JSON log."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    void = os.open(os.devnull, os.O_WRONLY)
    os.dup2(void, 1)
    os.dup2(void, 2)
    if hasattr(os, "nice"):
        os.nice(niceness)
