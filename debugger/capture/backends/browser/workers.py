"""Runs the agent in each of a page's workers, before the worker's own script.

Playwright has no init script for workers, and lets each one run at once. But a worker starts only when every flat
DevTools session that asked to wait for it has let it go. Playwright cannot address flat sessions that it did not make,
so they are opened inside one plain session with the page, whose messages Playwright passes on as text.

The worker's address, its imports and its content security policy stay as they are.
"""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Any

_AUTO_ATTACH = {
    "autoAttach": True,
    "waitForDebuggerOnStart": True,
    "flatten": True,
    "filter": [{"type": "worker"}, {"type": "iframe"}],  # an iframe from another site has its own workers
}
_DISCOVER_SHARED = {"discover": True, "filter": [{"type": "shared_worker"}]}
_BEFORE_SCRIPT = {"instrumentation": "beforeScriptExecution"}


class WorkerInjector:
    """Serves one page, with the workers that its iframes and its workers start."""

    def __init__(self, agent_script: str, on_shared_worker: Callable[[str], None]) -> None:
        """A shared worker belongs to no page, and cannot be held back in this way. Only its URL is reported."""
        self._on_shared_worker = on_shared_worker
        self._agent_script = agent_script
        self._message_ids = count(1)
        self._session: Any = None
        self._tunnel = ""
        self._has_replied = asyncio.Event()

    async def attach(self, page: Any) -> None:
        """Return once the page's later workers will get the agent, or the browser has refused. It has no deadline."""
        from playwright.async_api import Error

        with suppress(Error):
            self._session = await page.context.new_cdp_session(page)
            self._session.on("Target.receivedMessageFromTarget", self._on_message)
            target = (await self._session.send("Target.getTargetInfo"))["targetInfo"]["targetId"]
            attached = await self._session.send("Target.attachToTarget", {"targetId": target, "flatten": False})
            self._tunnel = attached["sessionId"]
            await self._send(None, "Target.setAutoAttach", _AUTO_ATTACH)
            await self._has_replied.wait()
            self._session.on("Target.targetCreated", lambda event: self._on_shared_worker(event["targetInfo"]["url"]))
            await self._session.send("Target.setDiscoverTargets", _DISCOVER_SHARED)

    async def _on_message(self, event: dict[str, Any]) -> None:
        from playwright.async_api import Error

        message = json.loads(event["message"])
        # A session runs its commands in order, so no later reply is waited for, and a worker is always let go.
        with suppress(Error):  # the page has been closed
            if "id" in message:
                self._has_replied.set()
            elif message.get("method") == "Target.attachedToTarget":
                await self._prepare(message["params"])
            elif message.get("method") == "Debugger.paused":
                await self._inject(message["sessionId"])

    async def _prepare(self, attached: dict[str, Any]) -> None:
        """A waiting worker has no WebGPU classes yet, so it runs on until just before its first script."""
        session = attached["sessionId"]
        if attached["targetInfo"]["type"] == "worker" and attached["waitingForDebugger"]:
            await self._send(session, "Debugger.enable", {})
            await self._send(session, "Debugger.setInstrumentationBreakpoint", _BEFORE_SCRIPT)
        await self._send(session, "Target.setAutoAttach", _AUTO_ATTACH)
        await self._send(session, "Runtime.runIfWaitingForDebugger", {})

    async def _inject(self, session: str) -> None:
        """Turning the debugger off resumes the worker, and keeps its `debugger` statements from stopping it."""
        script = {"expression": self._agent_script, "silent": True, "disableBreaks": True}
        await self._send(session, "Runtime.evaluate", script)
        await self._send(session, "Debugger.disable", {})

    async def _send(self, session: str | None, method: str, parameters: dict[str, Any]) -> None:
        message = {"id": next(self._message_ids), "method": method, "params": parameters}
        text = json.dumps(message | ({"sessionId": session} if session else {}))
        await self._session.send("Target.sendMessageToTarget", {"sessionId": self._tunnel, "message": text})
