"""Gives events their ids, and sends each again until the server has stored it."""

import re
import threading
import uuid
from collections.abc import Iterable, MutableSequence

from . import v1
from ._errors import CallError


def copy(event: v1.Event) -> v1.Event:
    twin = v1.Event()
    twin.CopyFrom(event)
    return twin


class Outbox:
    """The events that are in force, and that a crash of the server could still lose."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._events: dict[str, v1.Event] = {}

    def events(self) -> list[v1.Event]:
        with self._lock:
            return [copy(event) for event in self._events.values()]

    def note(self, event: v1.Event, result: v1.EventResult) -> None:
        with self._lock:
            if result.unacknowledged:
                self._events[event.event_id] = event
            else:
                self._events.pop(event.event_id, None)

    def clear(self) -> None:
        with self._lock:
            self._events.clear()


class Batch:
    """The events of one call. Those of the outbox are older, so they go first."""

    def __init__(self, outbox: Outbox, events: Iterable[v1.Event]) -> None:
        self._outbox, self._own = outbox, [copy(event) for event in events]
        for event in self._own:
            event.event_id = event.event_id or uuid.uuid4().hex
        ids = {event.event_id for event in self._own}
        self._resent = [event for event in outbox.events() if event.event_id not in ids]
        self._dropped: list[tuple[v1.Event, v1.EventResult]] = []

    def events(self) -> list[v1.Event]:
        return self._resent + self._own

    def drop_culprit(self, error: CallError) -> None:
        """Drops a lost event that is no longer valid, since it would fail every call. Raises other errors."""
        field = error.metadata.get("field", "")
        if not (match := re.match(r"events\[(\d+)]", field)):
            raise error
        index = int(match[1]) - len(self._resent)
        if index >= 0:
            # The caller counts only its own events.
            own = field.replace(match[0], f"events[{index}]", 1)
            message, metadata = error.message.replace(field, own, 1), {**error.metadata, "field": own}
            raise CallError(error.code, message, error.reason, metadata) from None
        event = self._resent.pop(index)
        detail = error.message.removeprefix(match[0]).lstrip(".: ")
        result = v1.EventResult(event_id=event.event_id, outcome=v1.EVENT_OUTCOME_REFUSED, detail=detail)
        self._dropped.append((event, result))

    def settle(self, results: MutableSequence[v1.EventResult]) -> None:
        """Leaves the results of the caller's events first, in their order."""
        pairs, count = list(zip(self.events(), results)), len(self._resent)
        for event, result in self._dropped + pairs:
            self._outbox.note(event, result)
        ordered = [result for _, result in pairs[count:] + pairs[:count] + self._dropped]
        if count or self._dropped:
            # Appending copies them, so the originals go afterwards.
            results.extend(ordered)
            del results[: len(pairs)]
