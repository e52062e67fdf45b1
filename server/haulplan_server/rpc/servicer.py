"""Maps each RPC of service.proto, which documents them, to an operation of the service."""

from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing
from typing import TypeVar

from haulplan import v1
from haulplan.v1.service_pb2_grpc import HaulplanServiceServicer
from haulplan_server.rpc.interceptor import CALLER
from haulplan_server.rpc.status import Context
from haulplan_server.service.operations import OnAccepted, Service

JOB_ID_HEADER = "haulplan-job-id"
Response = TypeVar("Response")


class Servicer(HaulplanServiceServicer):
    """Holds no logic of its own."""

    def __init__(self, service: Service) -> None:
        self._service = service

    async def DescribeServer(self, request: v1.DescribeServerRequest, context: Context) -> v1.DescribeServerResponse:
        return self._service.describe()

    async def CheckScenario(self, request: v1.CheckScenarioRequest, context: Context) -> v1.CheckScenarioResponse:
        return await self._service.check_scenario(request)

    async def AuditPlan(self, request: v1.AuditPlanRequest, context: Context) -> v1.AuditPlanResponse:
        return await self._service.audit_plan(request)

    async def SolvePlan(self, request: v1.SolvePlanRequest, context: Context) -> v1.SolvePlanResponse:
        result = await self._wait(v1.Task(plan=request.task), request.request_id, context)
        return v1.SolvePlanResponse(plan=result.plan)

    async def SolveHighPoint(self, request: v1.SolveHighPointRequest, context: Context) -> v1.SolveHighPointResponse:
        result = await self._wait(v1.Task(high_point=request.task), request.request_id, context)
        return v1.SolveHighPointResponse(plan=result.plan)

    async def Replan(self, request: v1.ReplanRequest, context: Context) -> v1.ReplanResponse:
        result = await self._wait(v1.Task(replan=request.task), request.request_id, context)
        return v1.ReplanResponse(plan=result.plan)

    async def EvaluateScheme(self, request: v1.EvaluateSchemeRequest, context: Context) -> v1.EvaluateSchemeResponse:
        result = await self._wait(v1.Task(evaluate=request.task), request.request_id, context)
        return v1.EvaluateSchemeResponse(evaluation=result.evaluation)

    def StreamSolve(self, request: v1.StreamSolveRequest, context: Context) -> AsyncIterator[v1.StreamSolveResponse]:
        return _wrapped(v1.StreamSolveResponse, self._stream(request.task, request.request_id, context))

    def DesignFees(self, request: v1.DesignFeesRequest, context: Context) -> AsyncIterator[v1.DesignFeesResponse]:
        return _wrapped(v1.DesignFeesResponse, self._stream(v1.Task(design=request.task), request.request_id, context))

    def RunSweep(self, request: v1.RunSweepRequest, context: Context) -> AsyncIterator[v1.RunSweepResponse]:
        return _wrapped(v1.RunSweepResponse, self._stream(v1.Task(sweep=request.task), request.request_id, context))

    def DesignSeason(self, request: v1.DesignSeasonRequest, context: Context) -> AsyncIterator[v1.DesignSeasonResponse]:
        events = self._stream(v1.Task(design_season=request.task), request.request_id, context)
        return _wrapped(v1.DesignSeasonResponse, events)

    def EvaluateSeason(
        self, request: v1.EvaluateSeasonRequest, context: Context
    ) -> AsyncIterator[v1.EvaluateSeasonResponse]:
        events = self._stream(v1.Task(evaluate_season=request.task), request.request_id, context)
        return _wrapped(v1.EvaluateSeasonResponse, events)

    async def SubmitJob(self, request: v1.SubmitJobRequest, context: Context) -> v1.SubmitJobResponse:
        return v1.SubmitJobResponse(job=await self._service.submit(CALLER.get(), request.task, request.request_id))

    def WatchJob(self, request: v1.WatchJobRequest, context: Context) -> AsyncIterator[v1.WatchJobResponse]:
        return _wrapped(v1.WatchJobResponse, self._service.watch_job(CALLER.get(), request))

    async def GetJob(self, request: v1.GetJobRequest, context: Context) -> v1.GetJobResponse:
        return await self._service.get_job(CALLER.get(), request)

    async def ListJobs(self, request: v1.ListJobsRequest, context: Context) -> v1.ListJobsResponse:
        return await self._service.list_jobs(CALLER.get(), request)

    async def CancelJob(self, request: v1.CancelJobRequest, context: Context) -> v1.CancelJobResponse:
        return await self._service.cancel_job(CALLER.get(), request)

    async def DeleteJob(self, request: v1.DeleteJobRequest, context: Context) -> v1.DeleteJobResponse:
        return await self._service.delete_job(CALLER.get(), request)

    def _stream(self, task: v1.Task, request_id: str, context: Context) -> AsyncGenerator[v1.Event, None]:
        return self._service.stream(CALLER.get(), task, request_id, _naming_the_job(context))

    async def _wait(self, task: v1.Task, request_id: str, context: Context) -> v1.Result:
        return await self._service.wait(CALLER.get(), task, request_id, _naming_the_job(context))


def _naming_the_job(context: Context) -> OnAccepted:
    return lambda job_id: context.send_initial_metadata(((JOB_ID_HEADER, job_id),))


async def _wrapped(
    response: Callable[..., Response], events: AsyncGenerator[v1.Event, None]
) -> AsyncIterator[Response]:
    async with aclosing(events):
        async for event in events:
            yield response(event=event)
