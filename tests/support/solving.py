"""The solver in this process, for tests that run it hundreds of times."""

from concurrent.futures import Future

from haulplan import v1
from haulplan_server.carrier.fulfilment import fulfil
from haulplan_server.carrier.orders import unheard
from haulplan_server.jobs.tasks import run_task
from haulplan_server.model.failures import TaskError
from haulplan_server.subsidy.context import Context


class Inline:
    width = 1

    def submit(self, order, stop, listener=unheard):
        future = Future()
        try:
            future.set_result(fulfil(order, stop, listener))
        except TaskError as error:
            future.set_exception(error)
        return future


def solve(work):
    """The result, or None if it is proven that there is no plan."""
    try:
        result = run_task(work.task, Context(Inline(), lambda: False, lambda _: None, lambda *_: None))
    except TaskError as error:
        if error.failure.kind == v1.FailureKind.FAILURE_KIND_NO_PLAN_EXISTS:
            return None
        raise
    return getattr(result, result.WhichOneof("kind"))
