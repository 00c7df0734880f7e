"""Runs the paper's test through the service on simulated time, and watches it as any subscriber would."""

import asyncio
import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import aiomqtt
from pydantic import TypeAdapter, ValidationError
from rich.console import Console

from bms.clock import SimulatedClock
from bms.config.loading import parse_config
from bms.config.resolved import Config
from bms.connections.broker import BrokerSettings, connect
from bms.demo.display import Show, live_display
from bms.demo.trace import Trace, TraceRecorder
from bms.errors import BmsError
from bms.hardware import Sample
from bms.mqtt.topics import topic
from bms.pack.state import PackState
from bms.schema import parse
from bms.service.service import Service

PACK = "demo"
CELLS = 18
FIRST_GUESS = 0.8  # the cells are full, so the filter starts 20 points off, as in the paper
SAMPLE_S = 30.0  # while the current is constant; the driver samples the drive every second
T_SLOT_S = 1.0  # with all cells in each slot; the paper's 10 ms would make 13 million slots
PUBLISH_S = 110.0  # of simulated time; a divisor of the US06 cycle would catch the same moments of each
DRAIN_S = 5.0  # of real time, for the last state to come back from the broker

_STATE = TypeAdapter(PackState)


@dataclass(frozen=True)
class Outcome:
    trace: Trace
    last_state: PackState
    states_sent: int
    states_received: int


def demo_config(broker: str | None) -> Config:
    mqtt: dict[str, Any] = {"embedded_port": 0}
    if broker is not None:
        parse(BrokerSettings, {"url": broker}, "--broker")
        mqtt = {"url": broker}
    pack = {
        "name": PACK,
        "cells": CELLS,
        "model": "a123-ahr32113",
        "initial_soc": FIRST_GUESS,
        "timing": {"t_slot": T_SLOT_S, "f_max": 1 / (2 * T_SLOT_S), "cells_per_slot": CELLS},
        "sources": [{"driver": "simulated", "duty": "paper", "soc": 1.0, "period_s": SAMPLE_S}],
    }
    # Discovery would leave a make-believe pack in the user's Home Assistant.
    mqtt |= {"interval_s": PUBLISH_S, "home_assistant": False}
    return parse_config({"mqtt": mqtt, "packs": [pack]}, where="demo")


class _Watcher:
    """Pairs each state that comes back from the broker with the truth at the time it was made."""

    def __init__(self) -> None:
        self.truths: dict[float, Sequence[float]] = {}
        self.received: set[float] = set()
        self.true_soc: Sequence[float] = ()

    def on_state(self, state: PackState) -> None:
        if len(self.true_soc):
            self.truths[state.elapsed_s] = self.true_soc

    async def watch(self, client: aiomqtt.Client, show: Show) -> None:
        # Losing the broker here costs only the table, and the count of states says so.
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in client.messages:
                with contextlib.suppress(ValidationError):  # others may publish on a shared broker
                    state = _STATE.validate_json(message.payload)
                    if state.elapsed_s in self.truths and len(state.cells) == CELLS:
                        self.received.add(state.elapsed_s)
                        show(state, self.truths[state.elapsed_s])

    async def drain(self) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(DRAIN_S):
                while max(self.truths) not in self.received:
                    await asyncio.sleep(0.01)


async def run_demo(broker: str | None, console: Console) -> Outcome:
    config, clock = demo_config(broker), SimulatedClock()
    service = Service(config, clock, persist=False, any_port=True)
    pack, recorder, watcher = service.packs[PACK], TraceRecorder(), _Watcher()

    def compare(sample: Sample) -> None:
        if estimate := pack.estimate():
            recorder.add(sample, estimate)

    def on_sample(sample: Sample) -> None:
        watcher.true_soc = sample.true_soc
        # Hooks see a sample before the estimator does, so the comparison waits for the loop's next turn.
        asyncio.get_running_loop().call_soon(compare, sample)

    async def subscribe(stack: contextlib.AsyncExitStack) -> aiomqtt.Client:
        await clock.sleep(0)  # simulated time now waits for this task, so no state is missed
        settings = BrokerSettings(url=broker or service.broker_url)
        try:
            client = await stack.enter_async_context(connect(settings, config.directory))
            await client.subscribe(topic(PACK, "state"))
        except aiomqtt.MqttError as error:
            raise BmsError(f"cannot subscribe at {settings.address}: {error}. Check --broker.") from None
        return client

    pack.on_sample.append(on_sample)
    pack.on_state.append(watcher.on_state)
    async with service, contextlib.AsyncExitStack() as stack:
        client = await asyncio.create_task(subscribe(stack))
        console.out(f"{CELLS} simulated LFP cells start full; the filter is told {FIRST_GUESS:.0%}.")
        console.out(f"Publishing bms/{PACK}/# to {service.broker_url}")
        if service.page_url:
            console.out(f"Live page: {service.page_url}")
        with live_display(console) as show:
            watching = asyncio.create_task(watcher.watch(client, show))
            stack.callback(watching.cancel)
            await service.wait()
            await watcher.drain()
    return Outcome(recorder.trace(), pack.state, len(watcher.truths), len(watcher.received))
