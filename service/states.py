"""A job's states and the only moves between them. The store applies this table; nothing here does I/O."""

from enum import StrEnum


class State(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    FINISHED = "finished"
    FAILED = "failed"
    CANCELLED = "cancelled"


class Event(StrEnum):
    START = "start"
    FINISH = "finish"
    FAIL = "fail"
    CANCEL = "cancel"
    INTERRUPT = "interrupt"  # the service stopped, or lost its cluster, in mid-solve
    RETRY = "retry"


ENDED = (State.FINISHED, State.FAILED, State.CANCELLED)

TRANSITIONS = {
    (State.QUEUED, Event.START): State.RUNNING,
    (State.QUEUED, Event.CANCEL): State.CANCELLED,
    (State.RUNNING, Event.FINISH): State.FINISHED,
    (State.RUNNING, Event.FAIL): State.FAILED,
    (State.RUNNING, Event.CANCEL): State.CANCELLED,
    (State.RUNNING, Event.INTERRUPT): State.QUEUED,
    (State.FINISHED, Event.RETRY): State.QUEUED,
    (State.FAILED, Event.RETRY): State.QUEUED,
    (State.CANCELLED, Event.RETRY): State.QUEUED,
}


class TransitionError(Exception):
    """The event cannot happen to a job in this state."""


def after(state: State, event: Event) -> State:
    if (state, event) not in TRANSITIONS:
        raise TransitionError(f"cannot {event} a job that is {state}")
    return TRANSITIONS[state, event]
