"""The RPCs. Whatever may take more than a moment runs off the event loop."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing

from haulplan import v1
from haulplan.v1.service_pb2_grpc import HaulplanServiceServicer
from haulplan_server.jobs.runner import Runner
from haulplan_server.jobs.store import ENDED
from haulplan_server.model.audit import audit
from haulplan_server.model.checks import check, require_solvable
from haulplan_server.model.failures import TaskError, error, invalid, is_warning
from haulplan_server.rpc.feed import Feed, no_such_job
from haulplan_server.rpc.gate import CALLER, StreamLimit
from haulplan_server.rpc.status import CallError, Code, Context

DEFAULT_PAGE_SIZE, LARGEST_PAGE = 50, 1_000
JOB_ID_HEADER = "haulplan-job-id"


class Servicer(HaulplanServiceServicer):
    def __init__(self, runner: Runner, feed: Feed, streams: StreamLimit) -> None:
        self._runner, self._store, self._feed, self._streams = runner, runner.store, feed, streams
        self.is_draining = False

    async def CheckScenario(self, request: v1.CheckScenarioRequest, context: Context) -> v1.CheckScenarioResponse:
        findings = await asyncio.to_thread(check, request.scenario, request.scheme)
        return v1.CheckScenarioResponse(ok=all(map(is_warning, findings)), findings=findings)

    async def AuditPlan(self, request: v1.AuditPlanRequest, context: Context) -> v1.AuditPlanResponse:
        scheme = request.scheme if request.HasField("scheme") else request.plan.scheme
        require_solvable(await asyncio.to_thread(check, request.scenario, scheme, whole_day=False))
        checked = await asyncio.to_thread(audit, request.scenario, request.plan, scheme)
        checked.plan.scenario.CopyFrom(request.scenario)
        if scheme.fees:
            checked.plan.scheme.CopyFrom(scheme)
        return v1.AuditPlanResponse(ok=not checked.faults, findings=checked.findings, plan=checked.plan)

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

    async def StreamSolve(
        self, request: v1.StreamSolveRequest, context: Context
    ) -> AsyncIterator[v1.StreamSolveResponse]:
        async with aclosing(self._stream(request.task, request.request_id, context)) as events:
            async for event in events:
                yield v1.StreamSolveResponse(event=event)

    async def DesignFees(self, request: v1.DesignFeesRequest, context: Context) -> AsyncIterator[v1.DesignFeesResponse]:
        async with aclosing(self._stream(v1.Task(design=request.task), request.request_id, context)) as events:
            async for event in events:
                yield v1.DesignFeesResponse(event=event)

    async def RunSweep(self, request: v1.RunSweepRequest, context: Context) -> AsyncIterator[v1.RunSweepResponse]:
        async with aclosing(self._stream(v1.Task(sweep=request.task), request.request_id, context)) as events:
            async for event in events:
                yield v1.RunSweepResponse(event=event)

    async def SubmitJob(self, request: v1.SubmitJobRequest, context: Context) -> v1.SubmitJobResponse:
        return v1.SubmitJobResponse(job=await self._submit(request.task, request.request_id))

    async def GetJob(self, request: v1.GetJobRequest, context: Context) -> v1.GetJobResponse:
        job = self._visible(request.job_id)
        if unstored := self._runner.storage_error(job.id):
            raise unstored
        if request.include_result and job.state in ENDED:
            await asyncio.to_thread(self._store.attach_result, job)
        return v1.GetJobResponse(job=job)

    async def ListJobs(self, request: v1.ListJobsRequest, context: Context) -> v1.ListJobsResponse:
        caller, size, token = CALLER.get(), request.page_size or DEFAULT_PAGE_SIZE, request.page_token or "9" * 18
        if not 0 < size <= LARGEST_PAGE:
            raise invalid([error("page_size", f"Must be from 0 to {LARGEST_PAGE}, not {size}.")])
        if not (token.isascii() and token.isdigit() and len(token) <= 18):
            raise invalid([error("page_token", "Is not one that this server gave out.")])
        owner = None if caller.sees_all_jobs else caller.name
        rows = await asyncio.to_thread(self._store.page, owner, request.state, int(token), size + 1)
        next_token = str(rows[size - 1][0]) if len(rows) > size else ""
        return v1.ListJobsResponse(jobs=[job for _, job in rows[:size]], next_page_token=next_token)

    async def WatchJob(self, request: v1.WatchJobRequest, context: Context) -> AsyncIterator[v1.WatchJobResponse]:
        job = self._visible(request.job_id)
        with self._streams:
            async for event in self._feed.follow(self._runner, job.id, request.after_sequence):
                yield v1.WatchJobResponse(event=event)

    async def CancelJob(self, request: v1.CancelJobRequest, context: Context) -> v1.CancelJobResponse:
        _require_right_to_change()
        await asyncio.to_thread(self._runner.cancel, self._visible(request.job_id).id)
        return v1.CancelJobResponse(job=self._visible(request.job_id))

    async def DeleteJob(self, request: v1.DeleteJobRequest, context: Context) -> v1.DeleteJobResponse:
        _require_right_to_change()
        if (job := self._visible(request.job_id)).state not in ENDED:
            raise CallError(Code.FAILED_PRECONDITION, f"Job {job.id} has not ended. Cancel it first.")
        await asyncio.to_thread(self._store.delete, job.id)
        return v1.DeleteJobResponse()

    def _visible(self, job_id: str) -> v1.Job:
        """Another's job is reported as missing, so that its existence stays secret too."""
        job, caller = self._store.job(job_id), CALLER.get()
        if job is None or not (caller.sees_all_jobs or job.owner == caller.name):
            raise no_such_job(job_id)
        return job

    async def _submit(self, task: v1.Task, request_id: str) -> v1.Job:
        _require_right_to_change()
        if self.is_draining:
            raise CallError(Code.UNAVAILABLE, "The server is shutting down.")
        return await asyncio.to_thread(self._runner.submit, CALLER.get().name, request_id, task)

    async def _stream(self, task: v1.Task, request_id: str, context: Context) -> AsyncGenerator[v1.Event, None]:
        with self._streams:
            submission = asyncio.ensure_future(self._submit(task, request_id))
            try:
                job = await asyncio.shield(submission)
                await context.send_initial_metadata(((JOB_ID_HEADER, job.id),))
                async for event in self._feed.follow(self._runner, job.id, 0):
                    yield event
                    if event.finished.HasField("failure"):
                        raise TaskError(event.finished.failure)
            finally:
                # The call may end while the job is still being stored.
                if not request_id and not self.is_draining:
                    submission.add_done_callback(self._abandon)

    def _abandon(self, submission: asyncio.Future[v1.Job]) -> None:
        if not submission.cancelled() and submission.exception() is None:
            submission.get_loop().run_in_executor(None, self._runner.cancel, submission.result().id)

    async def _wait(self, task: v1.Task, request_id: str, context: Context) -> v1.Result:
        async with aclosing(self._stream(task, request_id, context)) as events:
            async for event in events:
                last = event
        return last.finished.result


def _require_right_to_change() -> None:
    if not CALLER.get().may_change_jobs:
        raise CallError(Code.PERMISSION_DENIED, "A monitor's token can only read.")
